"""Puts the routes together, and answers each kind of failure in words."""

import functools
import gzip
import mimetypes
from collections.abc import Mapping
from urllib.parse import urlencode

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from pydantic import ValidationError
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp

from windvigil import __version__
from windvigil.errors import InputError, explain
from windvigil_console.pages import actions, api, metrics, views
from windvigil_console.pages.context import Console
from windvigil_console.pages.guard import Guard
from windvigil_console.pages.logins import LoginNeeded, Logins, reader
from windvigil_console.pages.rendering import render, static_files
from windvigil_console.store.database import StorageError

_FOR_PROGRAMS = ("/api/", "/metrics", "/openapi.json")


def build_app(console: Console) -> ASGIApp:
    # Without FastAPI's own pages about the API, which load their scripts from the internet.
    app = FastAPI(title="windvigil console", version=__version__, openapi_url=None)
    app.state.console, app.state.logins = console, Logins(console)
    for_readers = [Depends(reader)]
    for router in (views.router, api.router, metrics.router):
        app.include_router(router, dependencies=for_readers)
    app.include_router(actions.router)
    for path in ("/openapi.json", "/api/v1/openapi.json"):
        app.get(path, include_in_schema=False, dependencies=for_readers)(lambda: app.openapi())
    static_files()  # So that a missing chart library is told at the start.
    app.get("/static/{name}", include_in_schema=False)(_static_file)
    for kind in (HTTPException, RequestValidationError, ValidationError):
        app.add_exception_handler(kind, _answer_failure)
    for own in (LoginNeeded, InputError, StorageError):
        app.add_exception_handler(own, _answer_failure)
    return Guard(GZipMiddleware(app, compresslevel=3), console.settings)


def _static_file(request: Request, name: str) -> Response:
    if name not in static_files():
        raise HTTPException(404)
    headers = {"Cache-Control": "max-age=31536000, immutable", "Vary": "Accept-Encoding"}
    if "gzip" in request.headers.get("accept-encoding", ""):
        content, headers["Content-Encoding"] = _compressed(name), "gzip"
    else:
        content = static_files()[name].read_bytes()
    return Response(content, headers=headers, media_type=mimetypes.guess_type(name)[0])


@functools.cache
def _compressed(name: str) -> bytes:
    return gzip.compress(static_files()[name].read_bytes(), 6)


def _answer_failure(request: Request, error: Exception) -> Response:
    path, headers = request.scope["path"], dict[str, str]()
    for_program = path.startswith(_FOR_PROGRAMS)
    match error:
        case LoginNeeded() if not for_program and request.method == "GET":
            query = request.scope["query_string"].decode(errors="replace")
            back = f"{path}?{query}" if query else path
            return RedirectResponse(f"/login?{urlencode({'back': back})}", 303)
        case LoginNeeded():
            status, text = 401, "Log in first."
            if for_program and request.headers.get("sec-fetch-mode") != "cors":  # Not our script.
                headers["WWW-Authenticate"] = 'Basic realm="windvigil", charset="UTF-8"'
        case HTTPException():
            status, text = error.status_code, error.detail
            headers |= error.headers or {}
        case RequestValidationError():
            status, text = 422, "; ".join(map(_finding, error.errors())) + "."
        case ValidationError():
            status, text = 422, f"That cannot be done: {explain(error)}."
        case StorageError():
            request.app.state.console.feed.counters.fault("storage_errors", str(error))
            status, text = 503, "The console's database cannot be used just now. Its log says why."
        case _:
            status, text = 409, str(error)
    if for_program:
        return JSONResponse({"detail": text}, status, headers)
    page = render(request, "problem", status, text=text)
    page.headers.update(headers)
    return page


def _finding(finding: Mapping[str, tuple[object, ...]]) -> str:
    return f"{finding['loc'][-1]}: {finding['msg']}"
