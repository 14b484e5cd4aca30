# behalf on its four engines, on one machine, with the threat hunt. See docs/deploy.md.
name: behalf

x-check: &check
  interval: 5s
  timeout: 5s
  retries: 6
  start_period: 2m

x-temporal-tools: &temporal-tools
  image: temporalio/admin-tools:1.32.1
  entrypoint: [/bin/sh, /setup.sh]
  volumes: [./deploy/compose/temporal-setup.sh:/setup.sh:ro]

services:
  behalf:
    build: {context: ., dockerfile: deploy/Dockerfile, target: threathunt}
    restart: unless-stopped
    stop_grace_period: 1m
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    environment:
      DATABASE_PASSWORD: ${DATABASE_PASSWORD:?run deploy/compose/new-env.sh}
      CLICKHOUSE_PASSWORD: ${CLICKHOUSE_PASSWORD:?run deploy/compose/new-env.sh}
      ENCRYPTION_KEY: ${ENCRYPTION_KEY:?run deploy/compose/new-env.sh}
    ports: ["127.0.0.1:8470:8470"]
    volumes:
      - ./deploy/compose/settings:/etc/behalf:ro
      - behalf:/var/lib/behalf
    healthcheck:
      <<: *check
      test: [CMD, wget, -q, -Y, "off", -O, /dev/null, "http://127.0.0.1:8470/readyz"]
    depends_on:
      postgres: {condition: service_healthy}
      kafka: {condition: service_healthy}
      clickhouse: {condition: service_healthy}
      temporal-namespace: {condition: service_completed_successfully}

  postgres:
    image: postgres:17.11-alpine3.24
    # Each of Temporal's four services has pools of its own.
    command: [postgres, -c, max_connections=200]
    restart: unless-stopped
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run deploy/compose/new-env.sh}
      DATABASE_PASSWORD: ${DATABASE_PASSWORD:?run deploy/compose/new-env.sh}
      TEMPORAL_DATABASE_PASSWORD: ${TEMPORAL_DATABASE_PASSWORD:?run deploy/compose/new-env.sh}
    volumes:
      - ./deploy/compose/databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
      - postgres:/var/lib/postgresql/data
    healthcheck:
      <<: *check
      # Over TCP, because the socket already answers while the databases are being made.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]

  kafka:
    image: apache/kafka:4.4.0
    restart: unless-stopped
    stop_grace_period: 30s
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://127.0.0.1:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # With no second broker, only the disk keeps an acknowledged event through a power cut.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: 1
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
    volumes: [kafka:/var/lib/kafka/data]
    healthcheck:
      <<: *check
      # Each check starts a JVM.
      interval: 15s
      timeout: 15s
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:9092", --list]

  clickhouse:
    image: clickhouse:26.7.5.10
    restart: unless-stopped
    stop_grace_period: 30s
    environment:
      CLICKHOUSE_DB: behalf
      CLICKHOUSE_USER: behalf
      CLICKHOUSE_PASSWORD: ${CLICKHOUSE_PASSWORD:?run deploy/compose/new-env.sh}
    ports: ["127.0.0.1:8123:8123"]
    ulimits: {nofile: 262144}
    volumes:
      - ./deploy/compose/clickhouse.yaml:/etc/clickhouse-server/config.d/behalf.yaml:ro
      - clickhouse:/var/lib/clickhouse
    healthcheck:
      <<: *check
      # By name, because loopback already answers while the database is being made.
      test: [CMD, wget, -q, --no-proxy, -O, /dev/null, "http://clickhouse:8123/ping"]

  temporal-schema:
    <<: *temporal-tools
    command: [schema]
    environment:
      SQL_PLUGIN: postgres12
      SQL_HOST: postgres
      SQL_PORT: 5432
      SQL_USER: temporal
      SQL_PASSWORD: ${TEMPORAL_DATABASE_PASSWORD:?run deploy/compose/new-env.sh}
    depends_on:
      postgres: {condition: service_healthy}

  temporal:
    image: temporalio/server:1.32.1
    restart: unless-stopped
    environment:
      BIND_ON_IP: 0.0.0.0
      DB: postgres12
      DB_PORT: 5432
      POSTGRES_SEEDS: postgres
      POSTGRES_USER: temporal
      POSTGRES_PWD: ${TEMPORAL_DATABASE_PASSWORD:?run deploy/compose/new-env.sh}
      DYNAMIC_CONFIG_FILE_PATH: /etc/temporal/dynamic.yaml
      TEMPORAL_VERSION_CHECK_DISABLED: "true"
    ports: ["127.0.0.1:7233:7233"]
    volumes: [./deploy/compose/temporal.yaml:/etc/temporal/dynamic.yaml:ro]
    healthcheck:
      <<: *check
      test: [CMD, nc, -z, 127.0.0.1, "7233"]
    depends_on:
      temporal-schema: {condition: service_completed_successfully}

  temporal-namespace:
    <<: *temporal-tools
    command: [namespace]
    environment:
      TEMPORAL_ADDRESS: temporal:7233
    depends_on:
      temporal: {condition: service_healthy}

  temporal-ui:
    image: temporalio/ui:2.54.1
    restart: unless-stopped
    environment:
      TEMPORAL_ADDRESS: temporal:7233
      TEMPORAL_DISABLE_NEWS_FETCH: "true"
      # The page is served over plain HTTP, on loopback.
      TEMPORAL_CSRF_COOKIE_INSECURE: "true"
    ports: ["127.0.0.1:8233:8080"]
    healthcheck:
      <<: *check
      test: [CMD, wget, -q, -Y, "off", -O, /dev/null, "http://127.0.0.1:8080/healthz"]
    depends_on:
      temporal-namespace: {condition: service_completed_successfully}

volumes:
  behalf:
  postgres:
  kafka:
  clickhouse:
