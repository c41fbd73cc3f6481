ARG BASE=python:3.11-slim

FROM ${BASE} AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY app app
COPY core core
COPY lincde lincde
RUN python -m venv /opt/lincde \
    && /opt/lincde/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM ${BASE}
# Debian keeps only a package's latest version, so a pin would stop the build at its next update.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends tini \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home lincde \
    && install -d -o lincde /data
COPY --from=build /opt/lincde /opt/lincde
ENV PATH=/opt/lincde/bin:$PATH \
    LINCDE_DATA_DIR=/data
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8000/healthz')"]
# tini reaps the processes of a fit whose parent was killed. With -s it need not be process 1.
ENTRYPOINT ["tini", "-s", "--"]
CMD ["lincde", "serve", "--host", "0.0.0.0", "--port", "8000"]
