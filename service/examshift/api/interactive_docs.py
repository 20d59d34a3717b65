"""Swagger UI at `/docs`, from installed files alone."""

from importlib.resources import files
from pathlib import Path

from fastapi import APIRouter, Response
from fastapi.responses import FileResponse

from examshift.errors import NotFound

router = APIRouter(include_in_schema=False)

_OURS, _BUNDLED = Path(__file__).with_name("viewer"), Path(str(files("fastapi_swagger") / "resources"))
_FILES = {
    "start.js": (_OURS, "text/javascript"),
    "swagger-ui-bundle.js": (_BUNDLED, "text/javascript"),
    "swagger-ui.css": (_BUNDLED, "text/css"),
    "favicon-32x32.png": (_BUNDLED, "image/png"),
}
_HEADERS = {
    # The viewer's icons are data: addresses.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
        "form-action 'none'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Opener-Policy": "same-origin",
    "X-Robots-Tag": "noindex",
}


@router.get("/docs")
def docs_page() -> Response:
    return FileResponse(_OURS / "index.html", headers=_HEADERS)


@router.get("/docs/{name}")
def docs_file(name: str) -> Response:
    if name not in _FILES:
        raise NotFound("there is no such file")
    folder, media_type = _FILES[name]
    return FileResponse(folder / name, media_type=media_type, headers={"Cache-Control": "max-age=3600"})
