FROM python:3.11-slim-bookworm

ENV AIRFLOW_HOME=/airflow

WORKDIR /source
COPY pyproject.toml requirements.lock README.md LICENSE ./
COPY epochshift epochshift
COPY expectations expectations
COPY dags dags
# Every version comes from the lock.
# hadolint ignore=DL3013
RUN pip install --no-cache-dir --constraint requirements.lock ".[celery]" \
    && useradd --uid 50000 --gid 0 --create-home airflow \
    && install --directory --owner airflow --group 0 --mode 775 /airflow /airflow/logs /airflow/auth

USER 50000
WORKDIR /project
CMD ["airflow", "version"]
