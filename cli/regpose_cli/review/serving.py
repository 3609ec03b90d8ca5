"""Starting the server on loopback, and telling the user where it is."""

import os
import secrets
import socket
import threading
import webbrowser
from contextlib import suppress
from pathlib import Path

import uvicorn

from regpose import RegposeError
from regpose_adapters.project.project import open_project
from regpose_adapters.review.disagreement import OtherPredictions
from regpose_adapters.review.workspace import Workspace
from regpose_cli import console
from regpose_cli.review.app import create_app
from regpose_cli.review.notifications import Notifications, warnings_as_notifications
from regpose_cli.review.session import Session

USUAL_PORT = 8765
_LOOPBACK = "127.0.0.1"


def serve(
    project: Path,
    port: int | None,
    *,
    open_browser: bool,
    proposes: bool = True,
    against: Path | None = None,
) -> None:
    """Serve the review page until Ctrl+C. `against` is a file of another tool's predictions."""
    notifications = Notifications()
    with warnings_as_notifications(notifications):
        workspace = Workspace(open_project(project))
        workspace.dataset()  # a damaged or newer edits file is better told here than on the page
        for problem in workspace.sources.problems:
            console.error(problem)
            notifications.warn(problem)
        other = OtherPredictions.read(against, workspace) if against else None
        token = secrets.token_urlsafe(24)
        with (
            _listening(port) as listener,
            Session(workspace, notifications, proposes=proposes, other=other) as session,
        ):
            url = f"http://{_LOOPBACK}:{listener.getsockname()[1]}/{token}/"
            console.say(f"Review is open at {url}")
            console.say(
                f"Edits are saved in {console.short_path(workspace.store.path)}. Ctrl-C stops."
            )
            if open_browser:
                threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
            _run(session, token, listener)
            if job := session.jobs.activity:
                console.note(f"{job.title} is being stopped.")
    console.say("Stopped. Every edit that the page showed as saved is on the disk.")


def _run(session: Session, token: str, listener: socket.socket) -> None:
    config = uvicorn.Config(
        create_app(session, token),
        log_level="error",
        lifespan="off",
        ws="none",
        proxy_headers=False,
        timeout_graceful_shutdown=3,
    )
    with suppress(KeyboardInterrupt):
        uvicorn.Server(config).run(sockets=[listener])


def _listening(port: int | None) -> socket.socket:
    """Listen before the address is printed, so that whoever reads it can connect at once."""
    try:
        return _listener(USUAL_PORT if port is None else port)
    except OSError as error:
        if port is None:
            return _listener(0)
        raise RegposeError(
            f"Port {port} cannot be used: {os.strerror(error.errno or 0)}. "
            "Give another --port, or leave it out to have a free one chosen."
        ) from error


def _listener(port: int) -> socket.socket:
    listener = socket.create_server((_LOOPBACK, port))
    # Connections inherit this. Without it each small answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
