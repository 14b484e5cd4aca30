<clickhouse>
  <backups>
    <allowed_path>{{html .Backups}}</allowed_path>
  </backups>
  <!-- Unlike a server, the library by default has only two of these threads and no log of queries. -->
  <background_schedule_pool_size>64</background_schedule_pool_size>
  <query_log><database>system</database><table>query_log</table></query_log>
  <users_config>config.xml</users_config>
  <profiles><default/></profiles>
  <access_control_improvements>
    <select_from_system_db_requires_grant>true</select_from_system_db_requires_grant>
    <select_from_information_schema_requires_grant>true</select_from_information_schema_requires_grant>
  </access_control_improvements>
  <quotas><default/></quotas>
  <users>
    <!-- The library logs in as this user with no password, so it may do no more than start the server. -->
    <default>
      <password/>
      <networks><ip>127.0.0.1</ip></networks>
      <grants>
        <query>GRANT SYSTEM LISTEN ON *.*</query>
        <query>GRANT SELECT ON system.numbers</query>
      </grants>
    </default>
    <{{.User}}>
      <password>{{.Password}}</password>
      <networks><ip>127.0.0.1</ip></networks>
    </{{.User}}>
    {{- range .Readers}}
    <{{.}}>
      <password>{{$.Password}}</password>
      <networks><ip>127.0.0.1</ip></networks>
      <grants><query>GRANT SELECT ON {{.}}.*</query></grants>
    </{{.}}>
    {{- end}}
  </users>
</clickhouse>
