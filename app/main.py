"""Puts the API together. `uvicorn app.main:app` serves it with the environment's settings."""

from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager, closing
from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app.context import Context
from app.migrations import migrate
from app.operations.routes import router as operations_router
from app.problems import add_error_handlers
from app.settings import Settings


def create_app(settings: Settings) -> FastAPI:
    """The application. It touches no file or database until it starts."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with ExitStack() as stack:
            context = app.state.context = stack.enter_context(closing(Context.open(settings)))
            migrate(context.database)
            yield

    app = FastAPIOffline(
        title="LinCDE",
        version=version("lincde"),
        lifespan=lifespan,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    add_error_handlers(app)
    app.include_router(operations_router)
    return app


app = create_app(Settings())
