"""Those of Solara's routes that the page needs, with its installed files served read-only.

Solara's own app also has a proxy that downloads unknown files and deletes folders, reports on the machine
(``/resourcez``), and serves any notebook extension and any ``public`` folder beside the app.
Solara reads its settings when this module is imported.
"""

from __future__ import annotations

from pathlib import Path

from solara.server import server, settings
from solara.server import starlette as solara
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.routing import Mount, Route, WebSocketRoute
from starlette.staticfiles import StaticFiles

from meanfield.errors import InputError


def _installed_folders() -> dict[str, Path]:
    """Each address under which files are served, and their folder."""
    folders = {
        "/_solara/cdn": settings.assets.proxy_cache_dir,
        "/static/assets": server.solara_static.parent / "assets",
        "/static": server.solara_static,
    }
    for name in ("jupyter-vue", "jupyter-vuetify"):
        places = [folder / name for folder in server.nbextensions_directories]
        folders[f"/jupyter/nbextensions/{name}"] = next(filter(Path.is_dir, places), places[0])
    for folder in folders.values():
        if not any(folder.glob("*")):
            raise InputError(
                f"The page's scripts are not in {folder}. "
                'In the checkout, run: pip install --force-reinstall ".[browser]"'
            )
    return folders


def application() -> Starlette:
    """The page, its connection and its scripts. Any other address is not found."""
    routes = [
        Route("/", solara.root),
        WebSocketRoute("/jupyter/api/kernels/{kernel_id}/channels", solara.kernel_connection),
        Route("/jupyter/api/kernels/{id}", solara.kernels),  # asked before a tab reconnects
        Route("/_solara/api/close/{kernel_id}", solara.close, methods=["POST"]),
        # Some installers link files into place. An address still cannot climb out of its folder.
        *(
            Mount(address, StaticFiles(directory=folder, follow_symlink=True))
            for address, folder in _installed_folders().items()
        ),
    ]
    return Starlette(
        routes=routes, lifespan=solara.lifespan, middleware=[Middleware(GZipMiddleware, minimum_size=1000)]
    )
