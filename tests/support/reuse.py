"""Work that calrun does once in a process, and that the tests would do thousands of times.

Each piece is done by the real code the first time, and its outcome is kept. Commands that run in
a process of their own use none of this.
"""

from functools import cache

import typer.main

from calrun.store import database

REAL_MIGRATION = database.Database._migrate


def reuse_set_up(patch):
    patch.setattr(
        typer.main, "get_params_from_function", cache(typer.main.get_params_from_function)
    )
    patch.setattr(database, "create_engine", _sharing_compiled_sql(database.create_engine))
    patch.setattr(database.Database, "_migrate", _repeating_the_first_schema())


def _sharing_compiled_sql(create_engine):
    """SQLAlchemy keeps compiled statements with an engine, under the identity of its dialect."""
    first, compiled = create_engine("sqlite://"), {}
    first.connect().close()

    def create(*arguments, **keywords):
        engine = create_engine(*arguments, **keywords)
        engine.dialect = first.dialect
        engine.update_execution_options(compiled_cache=compiled)
        return engine

    return create


def _repeating_the_first_schema():
    """For a new file only. One that has tables, and a central database, are really migrated."""
    statements = []

    def migrate(self, connection):
        is_new = not self.is_central and self._revision(connection) is None
        if is_new and statements:
            for statement in statements:
                connection.exec_driver_sql(statement)
            return
        REAL_MIGRATION(self, connection)
        if is_new:
            dump = connection.connection.driver_connection.iterdump()
            statements[:] = [*dump][1:-1]  # without its BEGIN and COMMIT

    return migrate
