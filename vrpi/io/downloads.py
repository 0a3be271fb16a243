"""Download pinned files: try again where that may help, and say what went wrong where not."""

import codecs
import hashlib
import re
import ssl
import sys
import time
from collections import Counter
from urllib.parse import urlsplit

import requests
from urllib3.exceptions import ConnectTimeoutError

TIMEOUT = 10  # seconds of silence
PAUSES = (1, 2, 4)  # seconds between the attempts at one file
LONGEST_PAUSE = 30  # that a server may ask for
MAX_STREAK = 3  # files in a row that use up their attempts, before their server counts as down
PASSING_STATUSES = {408, 429, *range(500, 600)} - {501, 505, 511}
PROXY_CURE = "Check HTTPS_PROXY and the other proxy settings."
PORTAL = "A proxy or a sign-in portal may be in the way: check with a browser."


class Failure(OSError):
    """A failed attempt. It is `passing` if another may work, and `general` if no file would."""

    def __init__(
        self, reason: str, *, passing: bool = False, general: bool = False, pause: int = 0
    ) -> None:
        super().__init__(reason)
        self.passing, self.general, self.pause = passing, general, pause


class Downloader:
    """Downloads one file after another, and stops asking a server that is out of reach."""

    def __init__(self) -> None:
        self.streaks: Counter[str] = Counter()

    def get(self, url: str, sha256: str) -> bytes:
        """Return the content at `url` if it has this checksum, or else raise `OSError`."""
        host = urlsplit(url).netloc
        if self.streaks[host] >= MAX_STREAK:
            raise OSError(f"Not tried, after what went wrong with {host}.")
        streak = self.streaks.pop(host, 0)
        try:
            return _persist(url, sha256)
        except Failure as failure:
            if failure.general or failure.passing:
                self.streaks[host] = MAX_STREAK if failure.general else streak + 1
            raise


def _persist(url: str, sha256: str) -> bytes:
    # urllib3's own Retry ends with the headers, and would miss a body that is cut off.
    for pause in PAUSES:
        try:
            return _attempt(url, sha256)
        except Failure as failure:
            if not failure.passing:
                raise
            time.sleep(max(pause, min(failure.pause, LONGEST_PAUSE)))
    return _attempt(url, sha256)


def _attempt(url: str, sha256: str) -> bytes:
    host = urlsplit(url).netloc
    unrelated = sys.exception()  # one that the caller is handling
    try:
        response = requests.get(url, timeout=TIMEOUT)
    except (OSError, ValueError) as error:
        chain: list[BaseException] = [error]
        while (cause := chain[-1].__cause__ or chain[-1].__context__) and cause is not unrelated:
            chain.append(cause)
        raise _connection_failure(host, chain) from None
    if hashlib.sha256(response.content).hexdigest() != sha256:
        raise _reply_failure(host, response)
    return response.content


def _reply_failure(host: str, response: requests.Response) -> Failure:
    """Explain a reply that is not the pinned file."""
    code, headers = response.status_code, response.headers
    status = f"{code} {response.reason}".strip()
    if code == 407:
        return _proxy_refusal(code, status)
    if code in PASSING_STATUSES:
        pause = headers.get("Retry-After", "").strip()
        return Failure(
            f"The request to {host} got {status}. Try again later.",
            passing=True,
            pause=int(pause) if pause.isdecimal() else 0,
        )
    start = response.content.removeprefix(codecs.BOM_UTF8).lstrip()
    page = "html" in headers.get("Content-Type", "").lower() or start.startswith(b"<")
    if code == 511 or (page and code not in (404, 410)):
        reason = f"A web page ({status}) came in place of the file. {PORTAL}"
        return Failure(reason, general=code == 511)
    if not response.ok:
        return Failure(f"The request to {host} got {status}.")
    reason = f"What came from {host} fails its SHA-256 checksum, and was discarded."
    if "Content-Length" in headers or "Transfer-Encoding" in headers:
        return Failure(reason)
    return Failure(f"{reason} It may have been cut off.", passing=True)


def _connection_failure(host: str, chain: list[BaseException]) -> Failure:
    """Explain an error from requests. `chain` starts with it, and ends with its first cause."""
    error = chain[0]
    detail = getattr(chain[-1], "strerror", None) or str(chain[-1])
    # Python's HTTP client gives a proxy's status in no other way than in this text.
    if tunnel := re.match(r"Tunnel connection failed: ((\d+).*)", detail):
        return _proxy_refusal(int(tunnel[2]), tunnel[1].strip())
    if isinstance(error, requests.exceptions.ProxyError):
        return Failure(f"The proxy failed ({detail}). {PROXY_CURE}", passing=True, general=True)
    if isinstance(error, ValueError):  # its text may hold a password; `url` itself is sound
        reason = f"The proxy's address cannot be used ({type(error).__name__}). {PROXY_CURE}"
        return Failure(reason, general=True)
    if isinstance(error, requests.exceptions.SSLError) and not any(
        isinstance(cause, ssl.SSLEOFError | ssl.SSLZeroReturnError) for cause in chain
    ):
        return Failure(
            f"No secure connection to {host} ({detail}). {PORTAL} If a proxy has its own "
            "certificate, set REQUESTS_CA_BUNDLE to that file.",
            general=True,
        )
    # This class also covers a refused connection and a name that does not resolve.
    if any(isinstance(cause, ConnectTimeoutError) for cause in chain):
        reason = f"Cannot connect to {host} ({detail}). Is this machine online?"
        return Failure(reason, passing=True, general=True)
    if not isinstance(error, requests.RequestException):  # such as a missing certificate file
        return Failure(detail, general=True)
    return Failure(f"The transfer from {host} broke off ({detail}).", passing=True)


def _proxy_refusal(code: int, status: str) -> Failure:
    cure = "Put your name and password in HTTPS_PROXY." if code == 407 else PROXY_CURE
    reason = f"The proxy answered {status}. {cure}"
    return Failure(reason, passing=code in PASSING_STATUSES, general=True)
