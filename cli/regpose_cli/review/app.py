"""The web application: the page's files and its routes, behind the guard."""

import mimetypes
from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.types import ASGIApp

from regpose import RegposeError
from regpose_cli.review import edit_routes, job_routes, space_routes, view_routes
from regpose_cli.review.guard import Guard
from regpose_cli.review.session import Session

_PAGE = Path(__file__).with_name("page")


def create_app(session: Session, token: str) -> ASGIApp:
    """Return the application, which answers only under the path `/TOKEN`."""
    # Windows' registry may call these plain text, and browsers then refuse them.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    app = FastAPI(openapi_url=None)
    app.state.session = session
    for routes in (view_routes, edit_routes, space_routes, job_routes):
        app.include_router(routes.router, prefix=f"/{token}/api")
    app.mount(f"/{token}", StaticFiles(directory=_PAGE, html=True))
    for refusal in (RegposeError, OSError, RequestValidationError):
        app.add_exception_handler(refusal, _as_message)
    return Guard(app, token)


def _as_message(request: Request, error: Exception) -> JSONResponse:
    if not isinstance(error, RequestValidationError):
        return JSONResponse({"error": str(error)}, 400)
    first = error.errors()[0]
    place = ".".join(str(part) for part in first["loc"])
    return JSONResponse({"error": f"The request's {place} is wrong: {first['msg']}."}, 422)
