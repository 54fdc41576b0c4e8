"""What a supervisor or a load balancer asks. These routes are open to all, so they tell nothing of the process."""

from fastapi import APIRouter, Response

from twin.web.dependencies import Running

router = APIRouter(tags=["health"])


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def alive() -> dict[str, str]:
    """Answers for as long as the daemon does."""
    return {"status": "ok"}


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses={503: {"description": "Starting, stopping, or the engine has stalled"}})
async def ready(service: Running, response: Response) -> dict[str, str]:
    """Whether the engine is stepping. A dead PLC or database is an alarm, and leaves the daemon ready."""
    if reason := service.not_ready():
        response.status_code = 503
    return {"status": reason or "ok"}
