"""The program of a schedule's Prefect server: Prefect's own, with a page to sign in."""

import sys

from effort.bench.system.processes import LOOPBACK

SIGN_IN_PATH = "/sign-in"
# That path is followed by the page to open, and then by "#" and the password, which a browser sends
# to no server. The script keeps it where Prefect's own form would. Should Prefect look elsewhere
# one day, that form appears.
_SIGN_IN_PAGE = """<!doctype html><title>Prefect</title><script>
if (location.hash) localStorage.setItem("prefect-password", btoa(location.hash.slice(1)));
location.replace(location.origin + "/" + location.pathname.split("/").slice(2).join("/"));
</script>"""


def serve(port: int) -> None:
    import uvicorn
    from prefect.server.api.server import create_app
    from starlette.responses import HTMLResponse
    from starlette.routing import Route

    app = create_app()
    sign_in = Route(SIGN_IN_PATH + "{page:path}", lambda _: HTMLResponse(_SIGN_IN_PAGE))
    app.router.routes.insert(0, sign_in)
    uvicorn.run(app, host=LOOPBACK, port=port, access_log=False)


if __name__ == "__main__":
    serve(int(sys.argv[1]))
