"""What Airflow's provider manager is told. Every Airflow process imports this, so it stays bare."""


def get_provider_info() -> dict[str, object]:
    return {
        "package-name": "epochshift",
        "name": "epochshift",
        "description": "GNSS coordinates to GDA94 and GDA2020, with validation and lineage",
        "operators": [
            {"integration-name": "epochshift", "python-modules": ["epochshift.airflow.operators"]}
        ],
    }
