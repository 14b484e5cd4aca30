"""pricing-agent-01: runs each line of its input as SQL, through the behalf at the given address.

It has no secret to begin with, and never gets one for the lakehouse.
"""

import json
import sys
import time
import urllib.error
import urllib.parse
import urllib.request
from typing import Any

NAME = "pricing-agent-01"
TOOL = "behalf__run_sql"
SESSION_SECONDS, CAPABILITY_SECONDS = 2 * 60 * 60, 5 * 60
GRANT = "urn:ietf:params:oauth:grant-type:"


def post(url: str, body: str, headers: dict[str, str]) -> tuple[int, Any]:
    request = urllib.request.Request(url, body.encode(), headers)
    try:
        with urllib.request.urlopen(request, timeout=60) as response:
            return response.status, json.load(response)
    except urllib.error.HTTPError as refusal:
        return refusal.code, json.load(refusal)


class Session:
    """One person's delegation to this agent, and the tokens that come from it."""

    def __init__(self, url: str) -> None:
        self.url = url
        self.tokens: dict[str, str] = {}
        self.capability = ""

    def oauth(self, path: str, **form: str) -> Any:
        return post(
            self.url + path, urllib.parse.urlencode({"client_id": NAME, **form}), {}
        )[1]

    def onboard(self) -> None:
        wanted = [
            {"type": "agent_delegation", "agent": NAME, "seconds": SESSION_SECONDS}
        ]
        device = self.oauth("/oauth/device", authorization_details=json.dumps(wanted))
        print(f"To let me in, open {device['verification_uri_complete']}")
        while True:
            time.sleep(device["interval"])
            self.tokens = self.oauth(
                "/token",
                grant_type=GRANT + "device_code",
                device_code=device["device_code"],
            )
            if self.tokens.get("error") not in ("authorization_pending", "slow_down"):
                break
        if "error" in self.tokens:
            sys.exit(f"I was not let in: {self.tokens['error_description']}")
        print(
            f"I am in for {SESSION_SECONDS // 3600} hours, with {self.tokens['scope']}."
        )

    def exchange(self) -> Any:
        return self.oauth(
            "/token",
            grant_type=GRANT + "token-exchange",
            subject_token=self.tokens["access_token"],
            subject_token_type="urn:ietf:params:oauth:token-type:access_token",
            audience=TOOL,
            requested_expiry=str(CAPABILITY_SECONDS),
        )

    def renew(self) -> None:
        got = self.exchange()
        if "error" in got:
            # An access token lasts 15 minutes at most. The refresh token lasts as long as the session.
            self.tokens = self.oauth(
                "/token",
                grant_type="refresh_token",
                refresh_token=self.tokens["refresh_token"],
            )
            got = self.tokens if "error" in self.tokens else self.exchange()
        if "error" in got:
            sys.exit(f"The session is over: {got['error_description']}")
        self.capability = got["access_token"]
        print(
            f"I have a token for {TOOL} alone, for {round(got['expires_in'] / 60)} minutes."
        )

    def call(self, sql: str) -> tuple[int, Any]:
        message = {
            "jsonrpc": "2.0",
            "id": 1,
            "method": "tools/call",
            "params": {"name": TOOL, "arguments": {"sql": sql}},
        }
        headers = {
            "Authorization": f"Bearer {self.capability}",
            "Content-Type": "application/json",
        }
        return post(f"{self.url}/tools/{TOOL}", json.dumps(message), headers)

    def query(self, sql: str) -> None:
        status, answer = self.call(sql)
        if status == 401:
            print(f"401: {answer['message']}.")
            self.renew()
            status, answer = self.call(sql)
        if status != 200 or "result" not in answer:
            sys.exit(f"behalf answered {status}: {json.dumps(answer)}")
        result = answer["result"]
        if result.get("isError"):
            print(result["content"][0]["text"])
            return
        table = result["structuredContent"]
        for row in [[column["name"] for column in table["columns"]], *table["rows"]]:
            print("".join(f"{value!s:<14}" for value in row).rstrip())


def main() -> None:
    session = Session(sys.argv[1])
    session.onboard()
    session.renew()
    print(flush=True)
    for line in sys.stdin:
        session.query(line.strip())
        print(flush=True)


if __name__ == "__main__":
    main()
