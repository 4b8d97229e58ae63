# From the repository's root: docker build -f deploy/docker/Dockerfile -t schatten:0.1.0 .
FROM python:3.12-slim

COPY pyproject.toml README.md /source/
COPY protocol /source/protocol
COPY node_agent /source/node_agent
COPY orchestrator /source/orchestrator
RUN pip install --no-cache-dir /source \
    && useradd --uid 1000 --create-home schatten \
    && install -d -o schatten -g schatten -m 700 /shared

USER 1000
WORKDIR /shared
ENTRYPOINT ["schatten"]
CMD ["--help"]
