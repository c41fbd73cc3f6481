"""Puts the API together. `uvicorn app.main:app` serves it with the environment's settings."""

from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager, closing

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

import lincde

from .console.routes import add_console
from .context import Context
from .datasets.routes import router as datasets_router
from .inference.routes import router as inference_router
from .jobs.routes import batch_router
from .jobs.routes import router as jobs_router
from .keys.guard import Guard
from .keys.keyring import Keyring
from .keys.rates import Rates
from .keys.routes import router as keys_router
from .models.routes import router as models_router
from .monitor.routes import router as monitor_router
from .operations.routes import router as operations_router
from .queries.dispatch import Dispatcher
from .queries.file_routes import router as file_router
from .queries.routes import router as queries_router
from .queries.shortcut import Shortcut
from .settings import Settings
from .store.migrations import migrate
from .store.sweep import sweep_scratch
from .telemetry.logs import configure_logging
from .web.access import Access
from .web.addresses import Head, RootPath
from .web.openapi import operation_id, use_document
from .web.problems import add_error_handlers
from .web.request_limits import RequestLimits
from .web.request_log import RequestLog
from .web.shutdown import watch_for_shutdown
from .worker.embedded import embedded_worker


def create_app(settings: Settings) -> FastAPI:
    """The application. It touches no file or database until it starts."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        configure_logging(settings.log_level)
        app.state.stopping = watch_for_shutdown()
        with ExitStack() as stack:
            context = app.state.context = stack.enter_context(closing(Context.open(settings)))
            app.state.dispatcher = Dispatcher(context, app.state.stopping)
            migrate(context.database)
            app.state.keyring, app.state.rates = Keyring(context.database), Rates(context.database)
            stack.enter_context(app.state.keyring.kept_fresh())
            sweep_scratch(context.storage, settings.sweep_after_seconds)
            if settings.worker:
                stack.enter_context(embedded_worker(settings))
            yield

    app = FastAPIOffline(
        title="LinCDE",
        version=lincde.__version__,
        lifespan=lifespan,
        redoc_url=None,
        generate_unique_id_function=operation_id,
    )
    add_error_handlers(app)
    # Routes are tried in order, and those of an included router are matched twice.
    app.router.routes += [*operations_router.routes, *queries_router.routes]
    app.include_router(datasets_router)
    app.include_router(jobs_router)
    app.include_router(models_router)
    app.include_router(batch_router)
    app.include_router(file_router)
    app.include_router(monitor_router)
    app.include_router(inference_router)
    app.include_router(keys_router)
    add_console(app)
    use_document(app, settings)
    app.add_middleware(Head)
    app.add_middleware(Shortcut, routes=queries_router.routes)
    app.add_middleware(RequestLimits, settings=settings)
    app.add_middleware(Guard, settings=settings)
    app.add_middleware(Access, settings=settings)
    app.add_middleware(RootPath, prefix=settings.root_path)
    app.add_middleware(RequestLog)  # The last one added is the outermost.
    return app


app = create_app(Settings())
