# From the project's root: docker build -f deploy/Dockerfile -t pipetwin .
# Any base with Python 3.11 or later and its venv will do.
ARG BASE=python:3.13-slim
FROM ${BASE} AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY connectors connectors
COPY models models
COPY simulators simulators
COPY twin twin
RUN python -m venv /opt/pipetwin && /opt/pipetwin/bin/pip install --no-cache-dir -c constraints.txt .

FROM ${BASE}
RUN useradd --uid 10001 --no-create-home pipetwin && install -d -o pipetwin -g pipetwin /data /tokens
COPY --from=build /opt/pipetwin /opt/pipetwin
COPY deploy/probe.py /opt/pipetwin/
ENV PATH=/opt/pipetwin/bin:$PATH PIPETWIN_DATA_DIR=/data NUMBA_CACHE_DIR=/data/cache
USER 10001
VOLUME /data
EXPOSE 8080
HEALTHCHECK --start-period=5m CMD ["python", "/opt/pipetwin/probe.py"]
ENTRYPOINT ["pipetwin"]
CMD ["run", "/site/site.toml", "--listen", "0.0.0.0:8080"]
