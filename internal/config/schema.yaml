# The JSON Schemas of behalf.yaml and of manifests, which `behalf schema` prints. They are for
# editors: the loader alone decides what starts, and schema_test.go holds the two together.
# Any single value may be a ${VARIABLE}, and so a string.

shapes:
  - &text {type: [string, number, boolean], pattern: '\S'}
  - &anyText {type: [string, number, boolean]}
  - &remark {type: [string, number, boolean, "null"]}
  - &variable {type: string, pattern: '\$\{'}
  - &boolean {type: [boolean, string], pattern: '^(true|false|yes|no|on|off)$|\$\{'}
  - &count {type: [integer, string], minimum: 1, pattern: '^[0-9_]+$|\$\{'}
  - &duration {type: string, pattern: '^([0-9]+(\.[0-9]+)? *(ms|s|m|h|d) *)+$|\$\{'}
  - &size {type: string, pattern: '^([0-9]+(\.[0-9]+)? *([KkMmGgTt]i?[Bb]|[KMGT]i|B) *)+$|\$\{'}
  - &url {type: string, pattern: '^https?://\S+$|\$\{'}
  - &address {type: string, pattern: '^[^/ ]+:[0-9]+$|\$\{'}
  - &spiffeID {type: string, pattern: '^spiffe://|\$\{'}
  - &plainName {pattern: '^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$'}
  - &toolName {pattern: '^[A-Za-z0-9_.-]{1,128}$'}
  - &agentName {<<: *text, pattern: '^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$|\$\{'}
  - &scope {<<: *text, pattern: '^[\x21\x23-\x5B\x5D-\x7E]+$'}
  - &list {type: [array, "null"], items: *text}
  - &someOf {type: array, minItems: 1, items: *text}
  - &scopes {<<: *list, items: *scope}
  - &command {<<: *someOf, items: *anyText}
  - &pairs {type: [object, "null"], additionalProperties: *anyText}
  - &named {type: [object, "null"], propertyNames: *plainName}
  # A section may be left blank, unless it needs a key.
  - &section {type: [object, "null"], additionalProperties: false}
  - &filled {type: object, additionalProperties: false}
  - &tls
    <<: [*boolean, *filled]
    type: [boolean, string, object]
    description: PEM files for TLS. For a client, true trusts the system's authorities.
    properties:
      ca: {<<: *text, description: "The file of the authorities to trust. The default is the system's."}
      cert: {<<: *text, description: "The file of a certificate chain."}
      key: {<<: *text, description: "The file of its key, with no passphrase."}
      server_name: {<<: *text, description: "The name that the server's certificate must have. The default is the address's host."}
    dependencies: {cert: [key], key: [cert]}
  - &approval
    <<: *filled
    description: Who decides each call.
    anyOf: [required: [group], required: [self]]
    properties:
      group: {<<: *text, description: "A member decides, other than the person who delegated."}
      self: {<<: *boolean, default: false, description: "The person who delegated decides."}
      expires: {<<: *duration, default: 1h, description: "How long a request stays open, 1s to 30d."}
      quorum: {<<: *count, maximum: 10, default: 1, description: "How many different people must approve. More than one needs group."}
      passkey: {<<: *boolean, default: false, description: "Each of them must approve with a passkey."}
      remind: {<<: *duration, description: "The time between reminders, shorter than expires."}
      escalate:
        <<: *filled
        description: Lets a second group decide too, after a while.
        required: [group, after]
        properties:
          group: {<<: *text, description: "The second group."}
          after: {<<: *duration, description: "How long the request must have been open, shorter than expires."}
  - &rights
    scope: {<<: *scope, description: "The scope that a call needs."}
    approval: *approval
  - &client
    token_url: {<<: *url, description: "The provider's token endpoint."}
    client_id: {<<: *text, description: "behalf's id at the provider."}
    client_secret: {<<: *text, description: "behalf's secret at the provider."}
    client_auth: {anyOf: [enum: [basic, post], *variable], default: basic, description: "post sends the secret in the form."}
    scopes: {<<: *scopes, description: "The provider's scopes to ask for."}
    resource: {<<: *text, description: "RFC 8707's parameter. The default is the server's url, and none leaves it out."}
    params: {<<: *pairs, description: "More parameters for a grant's first request."}
  - &credential
    <<: *filled
    description: A token or a secret for each call, which no agent sees.
    oneOf: [required: [capability], required: [oauth], required: [connect], required: [vault]]
    properties:
      capability: {<<: *boolean, not: {const: false}, description: "true sends a token of behalf's own, for one call."}
      oauth:
        <<: *filled
        description: A token for behalf itself, by client credentials.
        required: [token_url, client_id, client_secret]
        properties: *client
      connect:
        <<: *filled
        description: A token for each person's own account.
        required: [authorize_url, token_url, client_id]
        properties:
          <<: *client
          authorize_url: {<<: *url, description: "The provider's authorization endpoint."}
          revoke_url: {<<: *url, description: "The provider's revocation endpoint."}
      vault:
        <<: *filled
        description: A secret from Vault or OpenBao.
        required: [url, role, path]
        properties:
          url: {<<: *url, description: "The vault's address."}
          role: {<<: *text, description: "The role to log in to."}
          path: {<<: *text, description: "What to read. For version 2 of the key-value engine, MOUNT/data/NAME."}
          auth: {<<: *text, default: jwt, description: "Where the JWT method is mounted."}
          audience: {<<: *text, default: vault, description: "The SVID's audience. Give each vault its own."}
          namespace: {<<: *text, description: "The vault's namespace."}
          tls: *tls
      headers: {<<: *pairs, description: "The headers that carry it, with {{token}} or {{FIELD}} in its place. Only with url."}
      env: {<<: *pairs, description: "The variables that carry it, with {{token}} or {{FIELD}} in its place. Only with command."}

settings:
  $schema: http://json-schema.org/draft-07/schema#
  title: behalf.yaml
  description: The settings of a behalf server. Paths are relative to this file, and ${NAME} reads the environment.
  <<: *filled
  properties:
    token_ttl: {<<: *duration, default: 15m, description: "The life of a token, 1s to 15m. Each expiry costs a relaunch."}
    people:
      type: [object, "null"]
      description: Local accounts, by name.
      additionalProperties:
        <<: *section
        properties:
          groups: {<<: *list, description: "The groups that give the account all its rights."}
    groups:
      type: [object, "null"]
      description: What the members of each group may do.
      additionalProperties:
        <<: *section
        properties:
          agents: {<<: *list, description: "The agents that members may delegate to."}
          scopes: {<<: *scopes, description: "The scopes that members hold."}
          roles: {<<: *list, items: {anyOf: [enum: [admin, approver, auditor], *variable]}, description: "The roles that members have."}
          directory: {<<: *list, description: "The company's groups that stand for this one. The default is its own name."}
    agents: {<<: *list, description: "The paths of the agents' manifests."}
    servers:
      <<: *named
      description: MCP servers. Agents see the tool search of the server net as net__search.
      additionalProperties:
        <<: *filled
        oneOf: [required: [url], required: [command]]
        properties:
          url: {<<: *url, description: "The server's address."}
          headers: {<<: *pairs, description: "Added to each request. Only with url."}
          command: {<<: *command, description: "The program and arguments of a stdio server. It runs in this file's folder."}
          env: {<<: *pairs, description: "Added to the command's environment. Only with command."}
          credential: *credential
          timeout: {<<: *duration, default: 60s, description: "The limit on one call, 1ms to 1h."}
          tools:
            <<: *named
            propertyNames: *toolName
            description: A tool that is not listed can be neither seen nor called.
            additionalProperties:
              <<: *filled
              required: [scope, effect]
              properties:
                <<: *rights
                effect: {anyOf: [enum: [read, write, idempotent], *variable], description: "read changes nothing, write runs at most once, and idempotent may be retried."}
                destructive: {<<: *boolean, default: false, description: "Has lint demand an approval for the tool. It decides no call."}
          resources:
            <<: *named
            description: The server's resources that agents may read.
            additionalProperties:
              <<: *filled
              required: [uri, scope]
              properties:
                <<: *rights
                uri: {<<: *text, description: "The resource's URI, or its beginning and a *."}
          prompts:
            <<: *named
            propertyNames: *toolName
            description: The server's prompts that agents may read.
            additionalProperties: {<<: *filled, required: [scope], properties: *rights}
    models:
      <<: *named
      description: The models that manifests may list.
      additionalProperties:
        <<: *filled
        required: [api, url, model]
        properties:
          api: {anyOf: [enum: [openai, anthropic], *variable], description: "The API that the provider speaks."}
          url: {<<: *url, description: "The API's base URL."}
          model: {<<: *text, description: "The provider's name for the model."}
          key: {<<: *anyText, description: "The API key."}
    policies: {<<: *text, description: "A folder of Rego that adds to the built-in rules."}
    shadow_policies: {<<: *text, description: "A folder of Rego that is asked about live calls too, and decides nothing."}

    approval_limits:
      <<: *section
      description: How much one agent may ask of approvers for one person.
      properties:
        repeats: {<<: *count, maximum: 100000, default: 3, description: "How often in an hour the same call may be denied or expire."}
        refused: {<<: *count, maximum: 100000, default: 200, description: "How often in an hour any call may be denied or expire."}
        unapproved: {<<: *count, maximum: 100000, default: 2500, description: "How many requests may be open, or have closed unapproved in the last hour."}
    webhooks:
      <<: *named
      description: Back ends that get requests for approval and anomalies, and send decisions.
      additionalProperties:
        <<: *filled
        required: [url, secret]
        properties:
          url: {<<: *url, description: "Where pushes go."}
          secret: {<<: *text, description: "Signs both directions: the base64 of 24 to 64 bytes."}
    push:
      <<: *section
      description: Where approvers hear of requests, beside the webhooks.
      properties:
        channels:
          <<: *named
          description: ntfy topics and Slack channels. One with neither groups nor people gets every request.
          additionalProperties:
            <<: *filled
            oneOf: [required: [ntfy], required: [slack]]
            properties:
              ntfy: {<<: *url, description: "The topic's address, as https://HOST/TOPIC."}
              token: {<<: *text, description: "ntfy's access token."}
              slack: {<<: *url, description: "The address of an incoming webhook."}
              groups: {<<: *list, description: "It gets the requests that are put to these groups."}
              people: {<<: *list, description: "It gets the requests that these people can decide."}
        web:
          <<: *filled
          description: Lets people have messages sent to their browsers.
          required: [contact]
          properties:
            contact: {<<: *text, description: "The e-mail address at which push services can reach you."}
            services: {<<: *someOf, items: *url, description: "The only origins that a device may name. The default is the browsers' own."}
        pace: {<<: *duration, default: 1m, description: "The time between messages to one channel or device after the first few, 1s to 1h."}

    provider:
      <<: *filled
      description: The company's OpenID Connect provider.
      required: [issuer, client_id, client_secret]
      properties:
        issuer: {<<: *url, description: "Exactly as in the provider's metadata."}
        client_id: {<<: *text, description: "behalf's id at the provider."}
        client_secret: {<<: *text, description: "behalf's secret at the provider."}
        scopes: {<<: *scopes, default: [profile, email], description: "Asked for beside openid."}
        name_claim: {<<: *text, default: preferred_username, description: "The claim that gives a person's name."}
        groups_claim: {<<: *text, default: groups, description: "The claim that gives a person's groups."}
        claims_last: {<<: *duration, default: 30d, description: "How long a sign-in's groups count, 1m to 366d."}
        provisioned_only: {<<: *boolean, description: "Turns away whoever SCIM has not made. It is the default if scim is set."}
        ciba:
          <<: *section
          description: Asks approvers through the provider.
          properties:
            hint: {anyOf: [enum: [name, subject, iss_sub], *variable], default: name, description: "The form of login_hint."}
            details: {<<: *boolean, default: false, description: "Sends the call as authorization_details."}
    scim:
      <<: *filled
      description: Lets the company's directory provision people, groups and agents.
      required: [tokens]
      properties:
        tokens: {<<: *list, description: "The directory's bearer tokens, each of 32 characters or more."}
    resources:
      <<: *named
      description: APIs outside behalf that take its tokens.
      additionalProperties:
        <<: *filled
        required: [url, scopes]
        properties:
          url: {<<: *url, description: "The tokens' audience. behalf never contacts it."}
          scopes: {<<: *scopes, description: "The scopes that its tokens can have."}
    workloads:
      <<: *named
      description: Workloads that may register OAuth clients with their SVIDs.
      additionalProperties:
        <<: *filled
        required: [id, bundle, grants]
        properties:
          id: {<<: *spiffeID, description: "Its SPIFFE ID."}
          bundle: {<<: *text, description: "The file of its trust domain's bundle."}
          agent: {<<: *text, description: "The agent that its clients are."}
          scopes: {<<: *scopes, description: "The scopes that its clients may ask for."}
          grants:
            <<: *list
            description: The grants that its clients may use.
            items: {anyOf: [enum: [authorization_code, client_credentials, refresh_token, device_code, ciba, token_exchange], *variable]}

    processes: {anyOf: [enum: [confined, unconfined], *variable], default: confined, description: "unconfined lets process agents run where they cannot be confined."}
    egress:
      <<: *section
      description: Bounds the connections that agents make to the hosts in their manifests.
      properties:
        private: {<<: *list, items: {type: string, pattern: '^[0-9A-Fa-f.:]+(/[0-9]+)?$|\$\{'}, description: "Addresses and networks inside that a manifest may list."}
        bytes: {<<: *size, default: 64MiB, description: "The most that one connection carries, 1MiB to 1TiB."}
        idle: {<<: *duration, default: 5m, description: "How long a connection may be idle, 1s to 15m."}
    cloudrun:
      <<: *section
      description: How Cloud Run is reached.
      properties:
        endpoint: {<<: *url, default: "https://run.googleapis.com", description: "The Admin API."}
        keys: {<<: *url, description: "The JWKS that signs Google's ID tokens. The default is Google's own."}
        launches_per_minute: {<<: *count, maximum: 60000, default: 150, description: "The most jobs that each worker starts in a minute."}
    spiffe:
      <<: *section
      description: How launches are identified, and where they reach the gateway with mTLS.
      properties:
        trust_domain: {<<: *text, default: behalf.internal, description: "That of the SVIDs which behalf issues."}
        listen: {<<: *address, description: "The IP address and port of the mTLS listener. The default is a free port on loopback."}
        url: {<<: *url, description: "How runners on other machines reach that listener."}
        outside:
          <<: *filled
          description: A SPIRE, or the like, that issues the runners' SVIDs.
          required: [bundle, socket, runners]
          properties:
            bundle: {<<: *text, description: "The file of its trust bundle."}
            socket: {<<: *text, description: "The path of its Workload API on a worker's machine."}
            runners: {<<: *someOf, items: *spiffeID, description: "The SPIFFE IDs that may run launches, all in one trust domain."}

    releases:
      <<: *section
      description: How a version of an agent gets from a pipeline into production.
      properties:
        required: {<<: *boolean, default: false, description: "Keeps any agent from acting but by a released manifest."}
        agents: {<<: *list, items: *agentName, description: "The agents whose manifests come only from a pipeline."}
        attest_within: {<<: *duration, default: 72h, description: "How long an owner has to attest a release, 1s to 30d."}
        read: {<<: *list, description: "The paths that a released manifest may name under run.read."}
        canary:
          <<: *section
          description: How a new version is tried beside the one in force.
          properties:
            share: {type: string, pattern: '^([1-9]|[1-8][0-9]|90) *%$|\$\{', default: 10%, description: "The share of new tasks that get it, 1% to 90%."}
            tasks: {<<: *count, maximum: 10000, default: 20, description: "How many of its tasks must end before it is promoted."}
            within: {<<: *duration, default: 7d, description: "How long that may take before it is rolled back, 1s to 90d."}
    watch:
      <<: *section
      description: How agents are held to their baselines.
      properties:
        learn: {<<: *count, maximum: 1000000, default: 50, description: "How many of an agent's tasks must end before any is judged."}
        rare: {<<: *count, maximum: 1000000, default: 1000, description: "A new tool or host deviates once fewer than one in so many tasks bring one."}
    certification:
      <<: *filled
      description: Has owners vouch for their agents again from time to time.
      required: [fallback]
      properties:
        fallback: {<<: *text, description: "The group that decides for an owner who has left, or is not named."}
        every: {<<: *duration, default: 180d, description: "How long a certification lasts, 1s to 1100d."}
        unused: {<<: *duration, default: 60d, description: "How long a scope can go unused before its owner is asked, 1s to 1100d."}
        within: {<<: *duration, default: 14d, description: "How long an owner has to answer before the agent is suspended, 1s to 90d."}

    retention: {<<: *duration, description: "How long the trail keeps a task after its end, 1d or more. The default is for ever."}
    ledger_retention: {<<: *duration, description: "How long the ledger and the embedded Temporal keep a task after its end, 1m or more. The default is for ever."}
    trail:
      <<: *section
      description: What stays out of the trail, and who else is given its checkpoints.
      properties:
        mask: {type: [object, "null"], additionalProperties: *list, description: "For a tool's name or *, the arguments whose values are not recorded."}
        publish:
          <<: *list
          description: Places for the trail's signed checkpoints.
          items:
            <<: *filled
            oneOf: [required: [folder], required: [url]]
            properties:
              folder: {<<: *text, description: "A folder to write them to."}
              url: {<<: *url, description: "An address to send them to."}
              headers: {<<: *pairs, description: "Added to each request. Only with url."}
              every: {<<: *duration, default: 1m, description: "The longest that a new checkpoint waits, 1s to 1d."}
    lake:
      <<: *filled
      description: Iceberg tables, and who may use them.
      anyOf: [required: [warehouse], {required: [catalog], not: {required: [audit]}}]
      properties:
        warehouse: {<<: *text, description: "Where behalf puts tables: s3://BUCKET/PREFIX, which needs s3; gs://BUCKET/PREFIX, which needs gcs; or a folder."}
        catalog:
          <<: *filled
          description: An Iceberg REST catalog of your own, in place of the embedded one.
          required: [url]
          dependencies: {client_id: [client_secret, token_url], client_secret: [client_id], token_url: [client_id]}
          properties:
            url: {<<: *url, description: "The catalog's address."}
            warehouse: {<<: *text, description: "Its name for the warehouse."}
            token: {<<: *text, description: "A bearer token for it, in place of client credentials."}
            token_url: {<<: *url, description: "The token endpoint for client credentials."}
            client_id: {<<: *text, description: "behalf's id there."}
            client_secret: {<<: *text, description: "behalf's secret there."}
            scope: {<<: *text, default: catalog, description: "The scope to ask for."}
        s3:
          <<: *filled
          description: How tables in S3 are reached.
          required: [region]
          dependencies: {access_key_id: [secret_access_key], secret_access_key: [access_key_id]}
          properties:
            region: {<<: *text, description: "The buckets' region."}
            endpoint: {<<: *url, description: "A store like S3, and its STS. The default is AWS."}
            access_key_id: {<<: *text, description: "behalf's own key. The default is what AWS's SDK finds."}
            secret_access_key: {<<: *text, description: "That key's secret."}
            role: {<<: *text, description: "The ARN of the role that is vended. With none, requests are only signed."}
        gcs:
          <<: *filled
          description: How tables in Google Cloud Storage are reached.
          required: [service_account]
          properties:
            service_account: {<<: *text, description: "The account whose tokens are vended."}
            endpoint: {<<: *url, description: "Stands for all of Google's APIs."}
        engine:
          <<: *filled
          description: The ClickHouse that answers run_sql.
          required: [url, readers, password]
          properties:
            url: {<<: *url, description: "Its HTTP address, with the user who makes views."}
            readers: {<<: *someOf, description: "One user for each query that may run at once. Each name begins with behalf_."}
            password: {<<: *text, description: "The password that the readers share."}
            rows: {<<: *count, maximum: 100000, default: 1000, description: "The most rows in an answer."}
            timeout: {<<: *duration, default: 30s, description: "A query's time, 1s to 10m."}
            memory: {<<: *size, default: 1GiB, description: "A query's memory, 16MiB to 1TiB."}
            files: {anyOf: [enum: [guarded, open], *variable], default: guarded, description: "open accepts a ClickHouse on which any query can read files. Only for a trial."}
        tools_scope: {<<: *scope, default: "lake:query", description: "The scope that the SQL tools need."}
        grants:
          type: [object, "null"]
          description: For each scope, the tables that it opens.
          additionalProperties:
            <<: *list
            items:
              <<: *filled
              required: [privileges]
              oneOf: [required: [table], required: [namespace]]
              if: {properties: {privileges: {type: array, contains: {const: TABLE_WRITE_DATA}}}}
              then: {required: [approvers]}
              properties:
                table: {<<: *text, description: "One table, as NAMESPACE.TABLE."}
                namespace: {<<: *text, description: "All that is under a namespace."}
                privileges:
                  <<: *list
                  description: What the scope allows there.
                  items: {anyOf: [enum: [NAMESPACE_LIST, VIEW_SQL, TABLE_READ_DATA, TABLE_WRITE_DATA], *variable]}
                approvers: {<<: *text, description: "The group that approves each writer. Only with TABLE_WRITE_DATA."}
                vend: {<<: *boolean, default: true, description: "false keeps a holder from being vended a credential for these tables."}
        audit:
          <<: *filled
          description: Copies the trail to an Iceberg table.
          required: [years]
          properties:
            years: {<<: *count, maximum: 7, description: "How many years the table keeps."}
            every: {<<: *duration, default: 5m, description: "The time between its commits, 1s to 1d."}

    database: {type: string, pattern: '^postgres(ql)?://.|\$\{', description: "PostgreSQL's URL. The default is embedded."}
    clickhouse: {type: string, pattern: '^(clickhouse|https?)://.|\$\{', description: "ClickHouse's URL. The default is embedded."}
    kafka:
      <<: *filled
      description: An outside Kafka. The default is embedded.
      required: [brokers]
      properties:
        brokers: {<<: *someOf, items: *address, description: "Each as HOST:PORT."}
        topic: {<<: *text, default: behalf.trail, description: "The trail's topic, which behalf creates if it is missing."}
        tls: *tls
        sasl:
          <<: *filled
          description: How behalf signs in.
          required: [mechanism, username, password]
          properties:
            mechanism: {anyOf: [enum: [scram-sha-512, scram-sha-256, plain], *variable], description: "plain needs tls."}
            username: {<<: *text, description: "behalf's name there."}
            password: {<<: *text, description: "Its password."}
    temporal:
      <<: *filled
      description: An outside Temporal. The default is embedded.
      required: [address]
      properties:
        address: {<<: *address, description: "Its HOST:PORT."}
        namespace: {<<: *text, default: default, description: "A namespace that exists."}
        ui: {<<: *url, description: "The address of its web UI, to which the console links."}
        api_key: {<<: *text, description: "An API key, which turns TLS on."}
        tls: *tls
        encrypt: {<<: *boolean, default: false, description: "Encrypts the payloads in histories. It needs encryption_keys."}
        codec:
          <<: *filled
          description: Lets Temporal's CLI and UI read encrypted payloads through /codec.
          required: [token]
          properties:
            token: {<<: *text, description: "What they must present: 24 characters or more."}
            origins: {<<: *list, items: *url, description: "The Temporal UIs that may use it."}

    url: {<<: *url, description: "Where all replicas are reached, with no path. It is the tokens' issuer."}
    listen:
      <<: *section
      description: Where the server listens. Beyond loopback it needs url, and one of tls and proxy_ends_tls.
      properties:
        address: {<<: *text, default: 127.0.0.1, description: "An IP address, or 0.0.0.0 for all. serve --port gives the port."}
        tls: *tls
        proxy_ends_tls: {<<: *boolean, default: false, description: "A proxy in front ends TLS, and adds the caller to X-Forwarded-For."}
    capacity:
      <<: *section
      description: Bounds the work that one replica takes on.
      properties:
        calls: {<<: *count, maximum: 100000, default: 1024, description: "How many agents' calls may be under way, and how many more may wait."}
        requests: {<<: *count, maximum: 100000, default: 512, description: "The same for people's and clients' requests."}
        wait: {<<: *duration, default: 5s, description: "How long either waits for room before it is refused, 1ms to 10m."}
        sandboxes: {<<: *count, maximum: 100000, default: 1024, description: "How many may run on a worker's machine. More launches wait."}
        backlog: {<<: *count, maximum: 100000, default: 2048, description: "How many of a person's launches may be waiting before that person can start no task."}
    encryption_keys: {<<: *list, description: "Each the base64 of 32 bytes. The first encrypts, and all decrypt. The default is a key in the home folder."}
    traces:
      <<: *filled
      description: Where OpenTelemetry's spans go.
      required: [url]
      properties:
        url: {<<: *url, description: "An OTLP/HTTP collector."}
        headers: {<<: *pairs, description: "Added to each request."}

manifest:
  $schema: http://json-schema.org/draft-07/schema#
  title: An agent's manifest
  description: How an agent runs under behalf, and the most that it may ever do. Paths are relative to this file.
  <<: *filled
  required: [name]
  oneOf: [required: [run], required: [prompt]]
  dependencies: {prompt: [models]}
  properties:
    name: {<<: *agentName, description: "Unique among the agents."}
    version: {<<: *remark, description: "Free text. Each release needs a new one."}
    purpose: {<<: *remark, description: "What the agent is for."}
    owner: {<<: *remark, description: "The person who attests its releases, certifies it and may decommission it."}
    risk: {anyOf: [enum: [low, medium, high], *variable], description: "The default goes by its tools and hosts."}
    expires: {type: string, pattern: '^[0-9]{4}-[0-9]{2}-[0-9]{2}(T.+)?$|\$\{', description: "A date, from whose start in UTC the agent is refused."}
    kind: {anyOf: [enum: [specialist, factory], *variable], default: specialist, description: "A factory's children are each registered while they live."}
    run:
      <<: *filled
      description: How it is launched.
      oneOf: [required: [command], required: [wasm], required: [cloudrun], {required: [attached], properties: {attached: {not: {const: false}}}}]
      properties:
        command: {<<: *command, description: "A program and its arguments. It runs in this file's folder."}
        read: {<<: *list, description: "More paths that a confined command may read."}
        wasm: {<<: *text, description: "The path of a WebAssembly module."}
        cloudrun: {type: string, pattern: '^projects/[^/]+/locations/[^/]+/jobs/[^/]+$|\$\{', description: "A Cloud Run job, as projects/P/locations/L/jobs/J."}
        attached: {<<: *boolean, description: "true for an MCP client that behalf does not launch."}
    prompt: {<<: *text, description: "The system prompt of the built-in agent, in place of run."}
    scopes: {<<: *scopes, description: "The most that it may ever do."}
    tools: {<<: *list, description: "The only tools that it may see or call. The default is all that its scopes allow."}
    reads: {anyOf: [enum: [recorded, fresh], *variable], default: recorded, description: "fresh keeps reads from being replayed after a relaunch."}
    delegates_to: {<<: *list, description: "The agents that it may start as children."}
    models: {<<: *list, description: "The models from behalf.yaml that it may use."}
    egress: {<<: *list, maxItems: 256, description: "The hosts that it may reach beside its tools."}
    policies: {<<: *text, description: "A folder of its own Rego, for it and all under it."}
    limits:
      <<: *section
      description: What one task may use.
      properties:
        calls: {<<: *count, maximum: 1000000000, default: 100000, description: "Calls in a task and all under it."}
        tokens: {<<: *count, maximum: 1000000000000, default: 10000000, description: "Models' tokens in a task and all under it."}
        launch: {<<: *duration, default: 1h, description: "The life of one sandbox, 1s to 30d."}
        memory: {<<: *size, default: 512MiB, description: "The memory of one sandbox, 1MiB to 1TiB."}
        processes: {<<: *count, maximum: 32768, default: 256, description: "Processes and threads of one confined command."}
        depth: {<<: *count, maximum: 16, default: 5, description: "Levels of children under a task."}
        children: {<<: *count, maximum: 2000, default: 1000, description: "Live tasks under a task."}
