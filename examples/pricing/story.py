"""Starts behalf, plays the people, and gives the agent its questions. Its argument is the behalf binary."""

import json
import os
import re
import subprocess
import sys
import tempfile
import urllib.parse
import urllib.request
from pathlib import Path
from typing import Any

from load import load

HERE = Path(__file__).parent
BEHALF = str(Path(sys.argv[1]).resolve())
REVENUE = "SELECT month, region, revenue, top_account FROM analytics.gold.monthly_revenue ORDER BY month, region"
TOTALS = "SELECT region, sum(revenue) AS total FROM analytics.gold.monthly_revenue GROUP BY region ORDER BY region"


def behalf(*arguments: str) -> str:
    return subprocess.run(
        [BEHALF, *arguments], check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def show(*arguments: str) -> None:
    print(f"$ behalf {' '.join(arguments)}\n{behalf(*arguments)}")


def last_call() -> Any:
    return json.loads(
        behalf(
            "trail",
            "list",
            "--json",
            "--tool",
            "behalf__run_sql",
            "--type",
            "CALL_FINISHED",
        ).splitlines()[-1]
    )


def allow(url: str, device_page: str) -> None:
    """Does what dana would in a browser: sign in, enter the code, and press Allow."""
    browser = urllib.request.build_opener(urllib.request.HTTPCookieProcessor())

    def submit(page: str, **more: str) -> str:
        form = page[page.rindex("<form") :]
        fields = (
            dict(re.findall(r'<input[^>]* name="(\w+)"[^>]* value="([^"]*)"', form))
            | more
        )
        action = re.findall(r'action="([^"]+)"', form)[0]
        return str(
            browser.open(url + action, urllib.parse.urlencode(fields).encode())
            .read()
            .decode()
        )

    link, _, secret = json.loads(behalf("person", "link", "dana", "--json"))[
        "url"
    ].partition("#")
    submit(browser.open(link).read().decode(), secret=secret)
    submit(submit(browser.open(device_page).read().decode()), decision="approve")


def play(url: str, home: Path) -> None:
    loader = json.loads(
        behalf(
            "client",
            "add",
            "Loader",
            "--grant",
            "client_credentials",
            "--scope",
            "analytics:load",
            "--json",
        )
    )
    show(
        "lake",
        "approve",
        "analytics",
        "--writer",
        f"client:{loader['client_id']}",
        "--for",
        "10m",
        "--as",
        "omar",
    )
    load(url, f"{loader['client_id']}:{loader['client_secret']}")
    print("PyIceberg has loaded monthly_revenue, customer_pii and raw_transactions.\n")

    with subprocess.Popen(
        [sys.executable, "-u", HERE / "agent.py", url],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as agent:
        assert agent.stdin and agent.stdout
        questions, answers = agent.stdin, agent.stdout

        def listen() -> None:
            while line := answers.readline().rstrip():
                print(f"agent | {line}")
                if line.startswith("To let me in"):
                    allow(url, line.split()[-1])
                    print("dana enters the code, and allows it.")
            print()

        def ask(sql: str) -> None:
            print(sql)
            print(sql, file=questions, flush=True)
            listen()

        listen()
        ask(REVENUE)
        ask("SELECT * FROM analytics.gold.customer_pii")
        ask("SELECT * FROM analytics.bronze.raw_transactions")
        # This spares the wait until the token expires, which the agent meets in the same way.
        show("revoke", last_call()["capability_id"])
        ask(TOTALS)
    if agent.returncode:
        sys.exit("the agent failed")

    show("trail", "why", last_call()["id"])
    os.chdir(home)
    Path("trail.key").write_text(behalf("trail", "key"))
    show("trail", "export", "export")
    show("trail", "verify", "export", "--key", "trail.key")


def main() -> None:
    with tempfile.TemporaryDirectory() as home:
        os.environ["BEHALF_HOME"] = home
        command = [
            BEHALF,
            "serve",
            "--config",
            str(HERE / "behalf.yaml"),
            "--free-ports",
            "--json",
        ]
        with (
            open(Path(home, "server.log"), "w+") as log,
            subprocess.Popen(
                command, stdout=subprocess.PIPE, stderr=log, text=True
            ) as server,
        ):
            try:
                assert server.stdout
                play(json.loads(server.stdout.readline())["url"], Path(home))
            except BaseException:
                print(Path(log.name).read_text(), file=sys.stderr)
                raise
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
