"""Pages about the whole plant: the wall screen, the service's status, the audit trail and the lists."""

from fastapi import APIRouter, Response

from spc.service import access, overview, writings
from spc.service.health import live_workers
from spc.web.queries import MaybeNumber
from spc.web.visit import Engineer, Viewer

router = APIRouter(include_in_schema=False)
_PAGE = 100


@router.get("/")
def wall(visit: Viewer, kiosk: str | None = None) -> Response:
    standings = overview.plant(visit.site, visit.vitals.worker_alive)
    unclaimed = not standings and visit.person is None and not access.has_engineer(visit.site)
    return visit.page("wall.html", standings=standings, kiosk=kiosk not in (None, "0"), unclaimed=unclaimed)


@router.get("/status")
def status(visit: Viewer) -> Response:
    return visit.page(
        "status.html", workers=live_workers(visit.site), unsent=overview.undelivered(visit.site)
    )


@router.get("/audit")
def audit(visit: Viewer, process: str = "", up_to: MaybeNumber = None) -> Response:
    # Who has an account is not for a screen that anyone can walk up to.
    entries = writings.audit_trail(
        visit.site, process=process, processes_only=visit.person is None, up_to=up_to, most=_PAGE + 1
    )
    older = entries[_PAGE]["id"] if len(entries) > _PAGE else None
    return visit.page(
        "audit.html",
        entries=entries[:_PAGE],
        older=older,
        process=process,
        names=overview.process_names(visit.site),
    )


@router.get("/lists")
def lists(visit: Engineer) -> Response:
    return visit.page("lists.html", lists=writings.plant_lists(visit.site))


@router.post("/lists")
def change_lists(visit: Engineer) -> Response:
    causes, actions = (visit.text(name).splitlines() for name in ("causes", "actions"))
    writings.set_plant_lists(visit.site, causes, actions, visit.actor, visit.text("reason"))
    return visit.go(visit.url("lists"), "The lists are saved.")
