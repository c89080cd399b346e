"""Serves a throwaway Superset on a free loopback port, with one dashboard of the table trips.

Usage: superset_server.py DIRECTORY DATABASE_URL TIME_RANGE
The user is "admin", with the password in $ADMIN_PASSWORD. The last line of the output is "ready at URL".
"""
import json
import logging
import os
import secrets
import sys
from pathlib import Path

directory, database_url, time_range = Path(sys.argv[1]), sys.argv[2], sys.argv[3]

# Superset reads its settings as it is imported.
config = directory / "superset_config.py"
config.write_text(f"SECRET_KEY = {secrets.token_hex()!r}\nLOG_LEVEL = 'WARNING'\nRATELIMIT_ENABLED = False\n")
os.environ.update(SUPERSET_HOME=str(directory), SUPERSET_CONFIG_PATH=str(config))

from superset import appbuilder, db, security_manager
from superset.app import create_app
from werkzeug.serving import make_server

IN_RANGE = {"expressionType": "SIMPLE", "clause": "WHERE", "subject": "at", "operator": "TEMPORAL_RANGE", "comparator": time_range}
FARES = {"expressionType": "SIMPLE", "aggregate": "SUM", "column": {"column_name": "fare"}, "label": "fares"}
CHARTS = {
    "Trips by hour": {"viz_type": "echarts_timeseries_line", "x_axis": "at", "time_grain_sqla": "PT1H", "metrics": ["count"], "row_limit": 10000},
    "Trips by kind": {"viz_type": "pie", "groupby": ["kind"], "metric": "count", "sort_by_metric": True, "row_limit": 100},
    "Fares": {"viz_type": "big_number_total", "metric": FARES},
}


def add_admin() -> None:
    appbuilder.add_permissions(update_perms=True)
    security_manager.sync_role_definitions()
    security_manager.add_user("admin", "A", "B", "admin@example.invalid", security_manager.find_role("Admin"), os.environ["ADMIN_PASSWORD"])


def layout(charts: list) -> str:
    """The charts in one row, which is twelve columns wide."""
    cells = {
        f"CHART-{chart.id}": {"type": "CHART", "children": [], "meta": {"chartId": chart.id, "width": 12 // len(charts), "height": 50}}
        for chart in charts
    }
    nodes = cells | {
        "ROOT_ID": {"type": "ROOT", "children": ["GRID_ID"]},
        "GRID_ID": {"type": "GRID", "children": ["ROW-1"]},
        "ROW-1": {"type": "ROW", "children": list(cells), "meta": {"background": "BACKGROUND_TRANSPARENT"}},
    }
    return json.dumps({key: node | {"id": key} for key, node in nodes.items()} | {"DASHBOARD_VERSION_KEY": "v2"})


def add_dashboard() -> None:
    # The models can be imported only once there is an app.
    from superset.connectors.sqla.models import SqlaTable
    from superset.models.core import Database
    from superset.models.dashboard import Dashboard
    from superset.models.slice import Slice

    database = Database(database_name="through xaxa")
    database.set_sqlalchemy_uri(database_url)
    table = SqlaTable(table_name="trips", schema="public", database=database)
    db.session.add(table)
    db.session.commit()
    table.fetch_metadata()
    common = {"datasource": f"{table.id}__table", "adhoc_filters": [IN_RANGE]}
    charts = [
        Slice(slice_name=name, viz_type=form["viz_type"], datasource_type="table", datasource_id=table.id, params=json.dumps(common | form))
        for name, form in CHARTS.items()
    ]
    db.session.add_all(charts)
    db.session.commit()
    db.session.add(Dashboard(dashboard_title="Trips", slug="trips", slices=charts, position_json=layout(charts), json_metadata="{}", published=True))
    db.session.commit()


app = create_app()
with app.app_context():
    db.create_all()  # The tables as they are, without replaying some hundred migrations.
    add_admin()
    add_dashboard()
logging.getLogger("werkzeug").setLevel(logging.WARNING)  # Not a line for each request.
server = make_server("127.0.0.1", 0, app, threaded=True)
print(f"ready at http://127.0.0.1:{server.port}", flush=True)
server.serve_forever()
