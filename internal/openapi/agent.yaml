# The agent's API. openapi.go adds the parameters in paths, and the schemas with a dot in their names.

shapes:
  - &refused {$ref: "#/components/responses/Refused"}
  - &mcp
    description: >-
      MCP over streamable HTTP, with no batches. A lone tools/list or tools/call works too. A call that policy
      refuses, an approver denies or the tool fails is a result with isError, and the launch goes on.
    externalDocs: {url: "https://modelcontextprotocol.io/specification"}
    requestBody:
      required: true
      content: {application/json: {schema: {type: object, required: [jsonrpc]}}}
    responses:
      "200":
        description: The JSON-RPC response, or events if there is progress.
        content: {application/json: {schema: {type: object, required: [jsonrpc]}}, text/event-stream: {}}
      "202": {description: A notification is taken.}
      "400": {description: "A JSON-RPC error, or a refusal."}
      default: *refused
  - &model
    description: Goes to one of the manifest's models, with behalf's key in place of any that the agent sends.
    responses: {default: {description: "The provider's answer, or a refusal."}}
  - &checkpoint
    required: true
    content:
      application/json:
        schema:
          type: object
          required: [pointer]
          properties:
            pointer: {type: string, description: "The agent's place in its own graph, up to 4 KiB."}
            state: {description: "Any JSON, up to 16 MiB."}

openapi: 3.1.0
info:
  title: behalf's API for agents
  description: >-
    What an agent finds at BEHALF_URL. The address is local to its sandbox, needs no credential, and dies with the launch.
    With a lake it also serves Iceberg's REST catalog under /iceberg/v1, and with egress it is the agent's HTTP proxy.
  license: {name: Apache-2.0, identifier: Apache-2.0}
servers:
  - url: "{url}"
    variables: {url: {default: "http://127.0.0.1", description: "BEHALF_URL, from the agent's environment."}}

paths:
  /task:
    get:
      summary: Read the task, and the checkpoint to go on from
      responses:
        "200":
          description: The checkpoint is null until one is saved. The epoch rises with each launch.
          content: {application/json: {schema: {$ref: "#/components/schemas/wire.Task"}}}
        default: *refused
  /checkpoint:
    put:
      summary: Save a checkpoint
      requestBody: *checkpoint
      responses: {"204": {description: It is durable.}, default: *refused}
  /suspend:
    post:
      summary: Save a checkpoint, and end the launch
      description: Send the pointer and state that the step began with. It works also once the token has expired.
      requestBody: *checkpoint
      responses: {"204": {description: "It is durable, and the agent should exit."}, default: *refused}
  /thoughts:
    post:
      summary: Put a line of reasoning in the trail
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, required: [text], properties: {text: {type: string, description: Up to 1 MiB.}}}}}
      responses: {"204": {description: It is in the trail.}, default: *refused}
  /result:
    post:
      summary: Give the task's result
      requestBody:
        required: true
        content: {application/json: {schema: {description: "Any JSON, up to 16 MiB."}}}
      responses: {"204": {description: "It is stored, and the agent should exit."}, default: *refused}
  /mcp: {post: {<<: *mcp, summary: "Use the tools of all servers, as SERVER__TOOL"}}
  /mcp/{server}: {post: {<<: *mcp, summary: Use the tools of one server}}
  /v1/models: {get: {summary: List the manifest's models, responses: {"200": {description: "The list, as OpenAI's API has it."}, default: *refused}}}
  /v1/chat/completions: {post: {<<: *model, summary: OpenAI's chat completions, externalDocs: {url: "https://platform.openai.com/docs/api-reference/chat"}}}
  /v1/responses: {post: {<<: *model, summary: OpenAI's responses, externalDocs: {url: "https://platform.openai.com/docs/api-reference/responses"}}}
  /v1/messages: {post: {<<: *model, summary: Anthropic's messages, externalDocs: {url: "https://docs.anthropic.com/en/api/messages"}}}

components:
  responses:
    Refused:
      description: >-
        A 401 (token_expired) or a 403 (approval_pending, waiting, revoked) ends the launch: suspend and exit, and
        repeat the call in the next one. After a 429 (too_many) or a 503 (unavailable), repeat the request.
        A 400 (invalid_request) or a 413 (too_large) is the request's own fault.
      headers: {Retry-After: {description: "Seconds to wait, with a 429 or a 503.", schema: {type: integer}}}
      content: {application/json: {schema: {$ref: "#/components/schemas/refusal.Error"}}}
