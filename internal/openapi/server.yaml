# The server's routes. commands.go adds those under /api, and openapi.go the parameters in
# paths and the schemas with a dot in their names.

shapes:
  - &refused {$ref: "#/components/responses/Refused"}
  - &standard {default: {description: As the standard says.}}
  - &command {tags: [commands], security: [token: []]}
  - &oauth {tags: [oauth], responses: *standard}
  - &registration {<<: *oauth, externalDocs: {url: "https://www.rfc-editor.org/rfc/rfc7592"}}
  - &resource {<<: *oauth, externalDocs: {url: "https://www.rfc-editor.org/rfc/rfc9728"}}
  - &oidc {<<: *oauth, externalDocs: {url: "https://openid.net/specs/openid-connect-core-1_0.html"}}
  - &scim {tags: [scim], responses: *standard, externalDocs: {url: "https://www.rfc-editor.org/rfc/rfc7644"}}
  - &scimList {get: {<<: *scim, summary: List or filter}, post: {<<: *scim, summary: Create}}
  - &scimSearch {post: {<<: *scim, summary: Search}}
  - &scimOne
    get: {<<: *scim, summary: Read}
    put: {<<: *scim, summary: Replace}
    patch: {<<: *scim, summary: Change}
    delete: {<<: *scim, summary: Delete}
  - &mcp {tags: [mcp], responses: *standard, externalDocs: {url: "https://modelcontextprotocol.io/specification"}}
  - &a2a {tags: [a2a], responses: *standard, externalDocs: {url: "https://a2a-protocol.org/latest/specification/"}}
  - &iceberg {tags: [iceberg], responses: *standard, externalDocs: {url: "https://github.com/apache/iceberg/blob/main/open-api/rest-catalog-open-api.yaml"}}
  - &codec {tags: [codec], responses: *standard, externalDocs: {url: "https://docs.temporal.io/production-deployment/data-encryption"}}
  - &runner {tags: [runners], responses: {default: {description: For behalf's own runner.}}}
  - &page {tags: [pages], responses: {default: {description: "A page or a part of one, or a redirect."}}}
  - &readiness
    application/json: {schema: {$ref: "#/components/schemas/Readiness"}}
  - &signed
    - {name: webhook-id, in: header, required: true, schema: {type: string}, description: "The message's id, which a repeat keeps."}
    - {name: webhook-timestamp, in: header, required: true, schema: {type: integer}, description: "Unix time in seconds, within five minutes of now."}
    - {name: webhook-signature, in: header, required: true, schema: {type: string}, description: "v1, a comma, and the base64 of the HMAC-SHA256 of ID.TIMESTAMP.BODY."}
  - &webhook {tags: [webhook], parameters: *signed, externalDocs: {url: "https://www.standardwebhooks.com"}}
  - &pushed {2XX: {description: Accepted.}, default: {description: "behalf tries again, but a reminder, an escalation or an anomaly not after a 400, 422 or 501."}}

openapi: 3.1.0
info:
  title: behalf
  description: >-
    All that a behalf server answers on its port. Routes that follow a standard point to it. Some are served only if the
    settings ask for them, and with several roles each by its own. Later versions may add fields to any answer.
  license: {name: Apache-2.0, identifier: Apache-2.0}
servers:
  - url: "{url}"
    variables: {url: {default: "http://localhost:8470", description: The setting url.}}
tags:
  - {name: commands, description: "What the command line uses, for a person who has signed in. Their roles decide what they may do."}
  - {name: webhook, description: "Requests for approval, and their decisions."}
  - {name: health, description: Health checks and metrics.}
  - {name: pipelines, description: What `behalf release submit` uses in a CI job.}
  - {name: oauth, description: The authorization server.}
  - {name: scim, description: The company's directory.}
  - {name: mcp, description: "Tools, for attached agents and outside clients."}
  - {name: a2a, description: Tasks from outside agents.}
  - {name: iceberg, description: The lake's catalog.}
  - {name: codec, description: "Encrypted payloads, for Temporal's CLI and UI."}
  - {name: runners, description: "Between a launch's runner and the server. These are listed for a proxy's rules, and are no interface."}
  - {name: pages, description: "For browsers. These are listed for a proxy's rules, and are no interface."}

webhooks:
  request:
    post:
      <<: *webhook
      summary: A call waits for approval, or a client for consent
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/RequestPush"}}}
      responses: *pushed
  anomaly:
    post:
      <<: *webhook
      summary: A task has deviated from its agent's baseline
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/AnomalyPush"}}}
      responses: *pushed

paths:
  /api/trail:
    post:
      <<: *command
      summary: Read the trail, or follow a task until it ends
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/api.TrailRequest"}}}
      responses:
        "200":
          description: One event a line, oldest first. If they cannot all be read, the connection breaks.
          headers: {Behalf-Behind: {description: Set if the newest events may be missing., schema: {type: string}}}
          content: {application/jsonl: {schema: {$ref: "#/components/schemas/trail.Event"}}}
        default: *refused
  /api/trail/export:
    post:
      <<: *command
      summary: Export the trail with its proofs
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/api.ExportRequest"}}}
      responses:
        "200":
          description: The parts events.jsonl, proofs.jsonl, checkpoint and contents. One named failure ends an export that broke off.
          content: {multipart/form-data: {}}
        default: *refused

  /webhooks/{name}:
    post:
      <<: *webhook
      summary: Decide a request
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [id, digest, decision, approver]
              properties:
                id: {type: string, description: "The request's, from the push."}
                digest: {type: string, description: "The call's, from the push."}
                decision: {enum: [approve, deny]}
                approver: {type: string, description: "Who decided. The back end must have authenticated them."}
                comment: {type: string, description: Up to 4 KiB.}
      responses:
        "204": {description: "Recorded, though a quorum may need more. A repeat gets the same."}
        "401": {<<: *refused, description: "The signature is missing, wrong or stale."}
        "403": {<<: *refused, description: "It is not this person's to decide, or approving takes a passkey."}
        "409": {<<: *refused, description: "The digest is another call's, or it was already decided otherwise."}
        "410": {<<: *refused, description: The request has expired or was withdrawn.}
        default: *refused

  /healthz:
    get:
      tags: [health]
      summary: Say that the process lives
      responses: {"200": {description: It does., content: {application/json: {schema: {const: alive}}}}}
  /readyz:
    get:
      tags: [health]
      summary: Say whether this replica can serve its roles
      responses:
        "200": {description: It can., content: *readiness}
        "503":
          description: "It cannot. While it starts, the answer is a refusal."
          content: {application/json: {schema: {anyOf: [$ref: "#/components/schemas/Readiness", $ref: "#/components/schemas/refusal.Error"]}}}
  /metrics:
    get: {tags: [health], summary: Give the metrics, responses: {"200": {description: In Prometheus's format., content: {text/plain: {}}}}}

  /pipeline/signin:
    post:
      tags: [pipelines]
      summary: Sign a CI job in
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [token, agent, key]
              properties:
                token: {type: string, description: The job's OIDC token.}
                agent: {type: string, description: The agent that it releases.}
                key: {type: string, contentEncoding: base64, description: "Its public key on P-256, in DER."}
      responses:
        "200": {description: An SVID for that key., content: {application/json: {schema: {$ref: "#/components/schemas/identity.JobPass"}}}}
        default: *refused
  /pipeline/submit:
    post:
      tags: [pipelines]
      summary: Submit a signed release
      requestBody: {required: true, description: "A line of JSON with the signed statement, and then the archive.", content: {"*/*": {}}}
      responses: {"200": {description: "How the release stands, and a receipt."}, default: *refused}
  /pipeline/follow:
    post:
      tags: [pipelines]
      summary: Show how a release stands
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, required: [receipt], properties: {receipt: {type: string, description: From the submission.}}}}}
      responses:
        "200": {description: How it stands., content: {application/json: {schema: {$ref: "#/components/schemas/pipeline.Standing"}}}}
        default: *refused

  /.well-known/openid-configuration: {get: {<<: *oauth, summary: OpenID Connect's metadata, externalDocs: {url: "https://openid.net/specs/openid-connect-discovery-1_0.html"}}}
  /.well-known/oauth-authorization-server: {get: {<<: *oauth, summary: The server's metadata, externalDocs: {url: "https://www.rfc-editor.org/rfc/rfc8414"}}}
  /.well-known/oauth-protected-resource: {get: {<<: *resource, summary: The metadata of behalf as a resource}}
  /.well-known/oauth-protected-resource/mcp: {get: {<<: *resource, summary: The metadata of /mcp}}
  /.well-known/oauth-protected-resource/{path}: {get: {<<: *resource, summary: "The metadata of the resource at a path, which may have slashes"}}
  /.well-known/jwks.json: {get: {<<: *oauth, summary: The keys that sign tokens, externalDocs: {url: "https://www.rfc-editor.org/rfc/rfc7517"}}}
  /.well-known/spiffe-bundle.json:
    get: {<<: *oauth, summary: The trust bundle, externalDocs: {url: "https://github.com/spiffe/spiffe/blob/main/standards/SPIFFE_Trust_Domain_and_Bundle.md"}}
  /token: {post: {<<: *oauth, summary: The token endpoint, externalDocs: {url: "https://www.rfc-editor.org/rfc/rfc6749"}}}
  /oauth/authorize: {get: &authorize {<<: *oidc, summary: The authorization endpoint}, post: *authorize}
  /oauth/userinfo: {get: &userinfo {<<: *oidc, summary: Say whose a token is}, post: *userinfo}
  /oauth/par: {post: {<<: *oauth, summary: Push an authorization request, externalDocs: {url: "https://www.rfc-editor.org/rfc/rfc9126"}}}
  /oauth/device: {post: {<<: *oauth, summary: Begin a device grant, externalDocs: {url: "https://www.rfc-editor.org/rfc/rfc8628"}}}
  /oauth/backchannel:
    post: {<<: *oauth, summary: Begin a CIBA request, externalDocs: {url: "https://openid.net/specs/openid-client-initiated-backchannel-authentication-core-1_0.html"}}
  /oauth/introspect: {post: {<<: *oauth, summary: Say whether a token stands, externalDocs: {url: "https://www.rfc-editor.org/rfc/rfc7662"}}}
  /oauth/revoke: {post: {<<: *oauth, summary: Revoke a token, externalDocs: {url: "https://www.rfc-editor.org/rfc/rfc7009"}}}
  /oauth/register: {post: {<<: *oauth, summary: Register a client, externalDocs: {url: "https://www.rfc-editor.org/rfc/rfc7591"}}}
  /oauth/register/{id}:
    get: {<<: *registration, summary: Read a registration}
    put: {<<: *registration, summary: Replace a registration}
    delete: {<<: *registration, summary: End a registration}

  /scim/v2/Users: *scimList
  /scim/v2/Users/.search: *scimSearch
  /scim/v2/Users/{id}: *scimOne
  /scim/v2/Groups: *scimList
  /scim/v2/Groups/.search: *scimSearch
  /scim/v2/Groups/{id}: *scimOne
  /scim/v2/Agents: *scimList
  /scim/v2/Agents/.search: *scimSearch
  /scim/v2/Agents/{id}: *scimOne
  /scim/v2/.search: *scimSearch
  /scim/v2/ServiceProviderConfig: {get: {<<: *scim, summary: Say what is supported}}
  /scim/v2/ResourceTypes: {get: {<<: *scim, summary: List the types}}
  /scim/v2/ResourceTypes/{id}: {get: {<<: *scim, summary: Read a type}}
  /scim/v2/Schemas: {get: {<<: *scim, summary: List the schemas}}
  /scim/v2/Schemas/{id}: {get: {<<: *scim, summary: Read a schema}}

  /mcp: {post: {<<: *mcp, summary: The tools of all servers}}
  /mcp/{server}: {post: {<<: *mcp, summary: The tools of one server}}
  /agents/{agent}/mcp: {post: {<<: *mcp, summary: An attached agent's tools}}
  /agents/{agent}/mcp/{server}: {post: {<<: *mcp, summary: An attached agent's tools of one server}}
  /tools/{tool}: {post: {<<: *mcp, summary: One of the lake's tools}}

  /a2a/{agent}: {post: {<<: *a2a, summary: Give an agent tasks over JSON-RPC}}
  /a2a/{agent}/.well-known/agent-card.json: {get: {<<: *a2a, summary: An agent's card}}

  /iceberg/v1/config: {get: {<<: *iceberg, summary: The catalog's configuration}}
  /iceberg/v1/namespaces: {get: {<<: *iceberg, summary: List namespaces}, post: {<<: *iceberg, summary: Create a namespace}}
  /iceberg/v1/namespaces/{namespace}: {get: {<<: *iceberg, summary: Load a namespace}}
  /iceberg/v1/namespaces/{namespace}/tables: {get: {<<: *iceberg, summary: List tables}, post: {<<: *iceberg, summary: Create a table}}
  /iceberg/v1/namespaces/{namespace}/tables/{table}:
    get: {<<: *iceberg, summary: Load a table}
    post: {<<: *iceberg, summary: Commit to a table}
    delete: {<<: *iceberg, summary: Drop a table}
  /iceberg/v1/namespaces/{namespace}/tables/{table}/credentials: {get: {<<: *iceberg, summary: Get vended credentials}}
  /iceberg/v1/namespaces/{namespace}/tables/{table}/plan: {post: {<<: *iceberg, summary: Plan a scan}}
  /iceberg/v1/namespaces/{namespace}/tables/{table}/sign: {post: {<<: *iceberg, summary: Sign a request to S3}}

  /codec/encode: {post: {<<: *codec, summary: Encrypt payloads}, options: &preflight {<<: *codec, summary: Answer a browser's preflight}}
  /codec/decode: {post: {<<: *codec, summary: Decrypt payloads}, options: *preflight}
  /codec/login: {get: {<<: *page, summary: Let a browser use the codec}}

  /token/svid: {post: {<<: *runner, summary: "Attest a launch, and collect its SVID"}}
  /launch/place: {get: {<<: *runner, summary: Learn where the launch starts}}
  /launch/task: {get: {<<: *runner, summary: Read the task}}
  /launch/save: {post: {<<: *runner, summary: Save a checkpoint}}
  /launch/thoughts: {post: {<<: *runner, summary: Record a thought}}
  /launch/result: {post: {<<: *runner, summary: Give the result}}
  /launch/egress: {post: {<<: *runner, summary: Connect to a host}}
  /launch/lake: {post: {<<: *runner, summary: Ask the lake's catalog}}
  /launch/file: {post: {<<: *runner, summary: Reach a table's file}}
  /launch/orders: {get: {<<: *runner, summary: Read a remote launch's orders}}
  /launch/watch: {get: {<<: *runner, summary: Wait for those to change}}
  /launch/exit: {post: {<<: *runner, summary: Say how the agent exited}}
  /launch/v1/models: {get: {<<: *runner, summary: List the models}}
  /launch/v1/{path}: {post: {<<: *runner, summary: "Ask a model, at a path that may have slashes"}}

  /: {get: &home {<<: *page, summary: Lead to the console}}
  /device: {get: {<<: *page, summary: Ask for a device's code}, post: {<<: *page, summary: Take a device's code}}
  /account: {get: {<<: *page, summary: Your rights}}
  /account/style.css: {get: {<<: *page, summary: The pages' style}}
  /account/signin: {get: {<<: *page, summary: The sign-in}, post: {<<: *page, summary: Sign in with a password}}
  /account/passkey: {post: {<<: *page, summary: Sign in with a passkey}}
  /account/provider: {get: {<<: *page, summary: Go to the company's provider}}
  /account/callback: {get: {<<: *page, summary: Come back from it}}
  /account/link: {get: {<<: *page, summary: A link that signs in}, post: {<<: *page, summary: Use the link}}
  /account/invitation: {get: {<<: *page, summary: An invitation}, post: {<<: *page, summary: Use the invitation}}
  /account/enrol: {get: {<<: *page, summary: Ask for a new passkey}, post: {<<: *page, summary: Enrol it}}
  /account/signout: {post: {<<: *page, summary: Sign out}}
  /account/consent/{id}: {get: {<<: *page, summary: What a client asks for}, post: {<<: *page, summary: Answer it}}
  /account/connect/{server}: {get: {<<: *page, summary: Your account at a server}, post: {<<: *page, summary: Go to its provider}}
  /account/connect/{server}/callback: {get: {<<: *page, summary: Come back from it}}
  /account/pipelines/{name}: {get: {<<: *page, summary: A pipeline's grant}, post: {<<: *page, summary: Confirm it}}
  /console: {get: *home}
  /console/: {get: *home}
  /console/assets/{name}: {get: {<<: *page, summary: A script or a picture}}
  /console/worker.js: {get: {<<: *page, summary: The script that shows notifications}}
  /console/approvals: {get: {<<: *page, summary: The inbox}}
  /console/approvals/{id}: {get: {<<: *page, summary: A request}, post: {<<: *page, summary: Decide it}}
  /console/approvals/{id}/standing: {get: {<<: *page, summary: How a request stands}}
  /console/approvals/{id}/arguments: {get: {<<: *page, summary: A request's whole arguments}}
  /console/tasks: {get: {<<: *page, summary: The tasks}}
  /console/tasks/{id}: {get: {<<: *page, summary: A task's timeline}}
  /console/tasks/{id}/values/{name}: {get: {<<: *page, summary: A task's whole value}}
  /console/tasks/{id}/checkpoints/{seq}: {get: {<<: *page, summary: A checkpoint}}
  /console/tasks/{id}/resolve: {post: {<<: *page, summary: Settle an unknown outcome}}
  /console/delegations: {get: {<<: *page, summary: The delegations}}
  /console/agents: {get: {<<: *page, summary: The agents}}
  /console/agents/{name}: {get: {<<: *page, summary: An agent}}
  /console/stop: {get: {<<: *page, summary: What a revocation would end}, post: {<<: *page, summary: Revoke}}
  /console/stop/done: {get: {<<: *page, summary: What it ended}}
  /console/stop/lift: {post: {<<: *page, summary: Reinstate}}
  /console/trail: {get: {<<: *page, summary: Search the trail}}
  /console/trail/event: {get: {<<: *page, summary: An event}}
  /console/trail/export: {post: {<<: *page, summary: Export a search}}
  /console/releases: {get: {<<: *page, summary: The releases}}
  /console/releases/{id}: {get: {<<: *page, summary: A release}, post: {<<: *page, summary: Act on it}}
  /console/anomalies: {get: {<<: *page, summary: The anomalies}}
  /console/anomalies/{id}/accept: {post: {<<: *page, summary: Accept one}}
  /console/certifications: {get: {<<: *page, summary: The certifications}}
  /console/certifications/{agent}: {get: {<<: *page, summary: An agent's certification}, post: {<<: *page, summary: Decide it}}
  /console/passkeys: {get: {<<: *page, summary: The passkeys}}
  /console/passkeys/{id}/remove: {get: {<<: *page, summary: Ask before removing one}, post: {<<: *page, summary: Remove it}}
  /console/notifications: {get: {<<: *page, summary: Devices and channels}}
  /console/notifications/add: {post: {<<: *page, summary: Add a device}}
  /console/notifications/remove: {post: {<<: *page, summary: Remove a device}}
  /console/notifications/test: {post: {<<: *page, summary: Send a test}}

components:
  securitySchemes:
    token:
      type: http
      scheme: DPoP
      description: An access token as `behalf login` gets one, with its proof (RFC 9449).
  responses:
    Refused:
      description: A refusal, whose error is a stable code. After a 429 or a 503, repeat the request.
      headers: {Retry-After: {description: "Seconds to wait, with a 429 or a 503.", schema: {type: integer}}}
      content: {application/json: {schema: {$ref: "#/components/schemas/refusal.Error"}}}
  schemas:
    Readiness:
      type: object
      required: [ready]
      properties:
        ready: {type: boolean}
        stopping: {type: boolean}
        up: {type: object, additionalProperties: {type: boolean}, description: Whether each engine answers.}
    RequestPush:
      type: object
      description: The agent wrote the arguments, so show them whole and as plain text. Decisions go to data.url.
      required: [type, timestamp, data]
      properties:
        type: {enum: [approval.requested, approval.reminder, approval.escalated, consent.requested]}
        timestamp: {type: string, format: date-time}
        data: {$ref: "#/components/schemas/webhook.Request"}
    AnomalyPush:
      type: object
      required: [type, timestamp, data]
      properties:
        type: {const: anomaly.detected}
        timestamp: {type: string, format: date-time}
        data: {$ref: "#/components/schemas/ledger.Anomaly"}
