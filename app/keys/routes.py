"""The routes of keys."""

from typing import Annotated

from fastapi import APIRouter, Depends, Path, Request, Response

from ..web.dependencies import ContextDep, PageDep
from ..web.problems import problems
from . import service
from .keyring import Keyring
from .schemas import KeyPage, KeyRequest, NewKey, OwnKey

router = APIRouter(prefix="/v1/keys", tags=["keys"])


async def _keyring(request: Request) -> Keyring:
    keyring: Keyring = request.app.state.keyring
    return keyring


KeyringDep = Annotated[Keyring, Depends(_keyring)]


@router.post("", status_code=201, responses=problems(422))
def create_key(
    context: ContextDep, keyring: KeyringDep, body: KeyRequest, response: Response
) -> NewKey:
    """Make a key. Only this answer holds its secret."""
    response.headers["Cache-Control"] = "no-store"
    return service.create_key(context, keyring, body)


@router.get("", responses=problems(422))
def list_keys(context: ContextDep, keyring: KeyringDep, page: PageDep) -> KeyPage:
    """List the stored keys, newest first. Those of the settings are not among them."""
    return service.list_keys(context, keyring, page)


@router.get("/self")
async def get_own_key() -> OwnKey:
    """What the caller's own key may do. Any key may ask."""
    return service.describe_caller()


@router.delete("/{key_id}", status_code=204, responses=problems(404))
def delete_key(
    context: ContextDep,
    keyring: KeyringDep,
    key_id: Annotated[str, Path(description="The key's `id`, and not its secret.")],
) -> None:
    """Delete a key. Every process refuses it within five seconds."""
    service.delete_key(context, keyring, key_id)
