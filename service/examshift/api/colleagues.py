"""Routes for the colleagues who have signed on."""

from examshift.access import colleagues
from examshift.access.colleagues import Colleague
from examshift.api import common
from examshift.api.common import Items
from examshift.api.dependencies import Admin, Repo

router = common.router("Administration")


@router.get("/v1/colleagues")
def list_colleagues(caller: Admin, repo: Repo) -> Items[Colleague]:
    """Those whom single sign-on has let in with a role. Students are not recorded."""
    return Items[Colleague](items=colleagues.list_colleagues(repo, caller))


@router.delete("/v1/colleagues/{colleague_id}/sessions")
def end_sessions(colleague_id: str, caller: Admin, repo: Repo) -> Colleague:
    """Sign a colleague out everywhere, at once."""
    return colleagues.end_sessions(repo, caller, colleague_id)
