"""The program of the Prefect server that lasts for one run and keeps its database in memory.

It is Prefect's own temporary server, except that it creates the tables directly. Replaying their
migrations takes longer than all the rest of its start. That leans on Prefect's internals, so when
this program fails, `prefect_server` starts Prefect in the public way instead.
"""

import asyncio
import gc
import os
import sys

from effort.bench.system.processes import LOOPBACK


async def serve(port: int) -> None:
    os.environ.update(
        PREFECT_SERVER_DATABASE_CONNECTION_URL="sqlite+aiosqlite:///:memory:",
        PREFECT_SERVER_DATABASE_MIGRATE_ON_START="false",
        PREFECT_SERVER_REGISTER_BLOCKS_ON_START="false",
    )
    sys.modules["prefect_dask"] = None  # type: ignore[assignment]  # a plugin that is slow to load
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.server.database import provide_database_interface
    from sqlalchemy.schema import CreateIndex, CreateTable

    gc.freeze()  # `create_app` would search all that was imported for garbage
    app = create_app(ephemeral=True, final=True)
    database = provide_database_interface()
    async with (await database.engine()).begin() as connection:
        for table in database.Base.metadata.tables.values():
            await connection.execute(CreateTable(table))
            for index in table.indexes:
                if index.unique:  # the others only speed up large tables
                    await connection.execute(CreateIndex(index, if_not_exists=True))
    await uvicorn.Server(uvicorn.Config(app, LOOPBACK, port, log_level="error")).serve()


if __name__ == "__main__":
    asyncio.run(serve(int(sys.argv[1])))
