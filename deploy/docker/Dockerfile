# From the repository's root: docker build -f deploy/docker/Dockerfile -t schatten:0.2.0 .
# The full image has the C compiler that speeds up a round; the slim one only runs the result.
FROM python:3.12 AS build
COPY pyproject.toml hatch_build.py README.md /source/
COPY protocol /source/protocol
COPY node_agent /source/node_agent
COPY orchestrator /source/orchestrator
COPY schatten /source/schatten
RUN pip wheel --no-deps --wheel-dir /wheel /source

FROM python:3.12-slim
RUN --mount=from=build,source=/wheel,target=/wheel pip install --no-cache-dir /wheel/*.whl \
    && useradd --uid 1000 --create-home schatten \
    && install -d -o schatten -g schatten -m 700 /shared

USER 1000
WORKDIR /shared
ENTRYPOINT ["schatten"]
CMD ["--help"]
