<clickhouse>
  <backups>
    <allowed_path>{{html .Backups}}</allowed_path>
  </backups>
  <users_config>config.xml</users_config>
  <profiles><default/></profiles>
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
  </users>
</clickhouse>
