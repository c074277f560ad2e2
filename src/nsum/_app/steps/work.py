"""Following long work, stopping it, and starting it again."""

from typing import Any

from flask import Blueprint, request

from nsum._app.desk import STEPS, go, shelf, workers

screen = Blueprint("work", __name__)


@screen.get("/studies/<id>/work/<task>")
def progress(id: str, task: str) -> dict[str, Any]:
    if (job := workers().find(shelf().folder(id), task)) is None or job.state != "running":
        return {"running": False}
    return {"running": True, "what": job.what, "share": job.share}


@screen.post("/studies/<id>/work/<task>")
def steer(id: str, task: str) -> Any:
    if job := workers().find(shelf().folder(id), task):
        if request.form.get("action") == "stop":
            workers().stop(job)
        elif job.state != "running":
            workers().forget(shelf().folder(id), task)
    if task == "plan":
        return go("planning.show")
    return go(f"{step if (step := request.form.get('step')) in STEPS else 'start'}.show", id=id)
