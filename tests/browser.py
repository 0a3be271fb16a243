"""A headless Chromium that reaches no network, driven through its DevTools protocol."""

import json
import os
import queue
import shutil
import subprocess
import threading

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
PROGRAM = next(filter(None, map(shutil.which, NAMES)), None) if os.name == "posix" else None
FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--no-proxy-server"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--remote-debugging-pipe",
)
PATIENCE = 120  # seconds, after which a silent browser fails the test


class Browser:
    """One tab. `events` has what happened in it since its page was opened."""

    def __init__(self, profile):
        # Chromium refuses to start as root with its sandbox.
        flags = [
            *FLAGS,
            f"--user-data-dir={profile}",
            *(["--no-sandbox"] if not os.geteuid() else []),
        ]
        # It reads its commands from descriptor 3, and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", PROGRAM, *flags]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.events, self._messages, self._count, self._session = [], queue.Queue(), 0, {}
        threading.Thread(target=self._listen, daemon=True).start()

    def __enter__(self):
        try:
            tab = self.send("Target.createTarget", url="about:blank")
            self._session = self.send("Target.attachToTarget", flatten=True, **tab)
            for domain in ("Page", "Network", "Runtime"):
                self.send(f"{domain}.enable")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait()
        self.process.stdin.close()

    def _listen(self):
        unread = b""
        with self.process.stdout as answers:
            while chunk := answers.read1():
                *messages, unread = (unread + chunk).split(b"\0")
                for message in messages:
                    self._messages.put(json.loads(message))

    def _receive(self):
        self.events.append(self._messages.get(timeout=PATIENCE))
        return self.events[-1]

    def send(self, method, **params):
        """Run a command of the protocol, and return its result."""
        self._count += 1
        command = {"id": self._count, "method": method, "params": params, **self._session}
        self.process.stdin.write(json.dumps(command).encode() + b"\0")
        self.process.stdin.flush()
        while (answer := self._receive()).get("id") != self._count:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def open(self, path, width=1280, height=800):
        """Load a file from disk, on a screen of this size."""
        screen = {"width": width, "height": height, "mobile": width < 600}
        self.send("Emulation.setDeviceMetricsOverride", deviceScaleFactor=1, **screen)
        self.events.clear()
        self.send("Page.navigate", url=path.as_uri())
        while not self._said("Page.loadEventFired"):
            self._receive()

    def run(self, script):
        """Return the value of some JavaScript, once the page has drawn what was pending."""
        drawn = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"
        self.send("Runtime.evaluate", expression=drawn, awaitPromise=True)
        answer = self.send(
            "Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def each(self, selector, value="e.textContent.trim()"):
        """Return a value of each element `e` that a selector finds."""
        return self.run(f"[...document.querySelectorAll({json.dumps(selector)})].map(e => {value})")

    def _said(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    @property
    def fetched(self):
        """The addresses that the page asked for, itself included."""
        urls = (each["request"]["url"] for each in self._said("Network.requestWillBeSent"))
        return [url for url in urls if not url.startswith("data:")]

    @property
    def errors(self):
        """The exceptions that its scripts did not catch."""
        return self._said("Runtime.exceptionThrown")
