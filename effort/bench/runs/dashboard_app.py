"""MLflow's own web application, as ``effort ui`` serves it.

``mlflow server`` would load MLflow twice, and open its Assistant over a quarter of the window on a
first visit, which pushes the results off a laptop's screen. Its button stays. It would also
give the legend of a chart two lines, however many methods there are.
"""

from typing import Any

from mlflow.server import app as pages
from mlflow.server.fastapi_app import app

__all__ = ["app"]

_ASSISTANT_WAS_SHOWN = b"""<script>
localStorage.setItem("mlflow.assistant.fab.autoOpenedOnFirstLoad_v1", "true")</script>"""
# A legend has no name in the page, but each of its entries starts with a line of 24 pixels.
_WHOLE_LEGENDS = b"""<style>
div:has(> div > svg > path[d$="h24"]) { height: auto !important; flex: none }
div:has(> div > div > svg > path[d$="h24"]) { display: flex; flex-direction: column }
div:has(+ div > div > svg > path[d$="h24"]) { flex: 1; min-height: 0 }
</style>"""


@pages.after_request
def _make_room_for_results(response: Any) -> Any:
    is_first_page = response.headers.get("Content-Disposition") == "inline; filename=index.html"
    if is_first_page and response.status_code == 200:
        response.direct_passthrough = False
        head = b"<head>" + _ASSISTANT_WAS_SHOWN + _WHOLE_LEGENDS
        response.set_data(response.get_data().replace(b"<head>", head))
    return response
