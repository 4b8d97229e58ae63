# One run on three containers: docker compose -f deploy/docker/compose.yaml up --build
name: schatten

x-schatten: &schatten
  build:
    context: ../..
    dockerfile: deploy/docker/Dockerfile
  init: true
  volumes:
    - shared:/shared

services:
  run:
    <<: *schatten
    # --hosts equals the replicas below.
    command: [run, karate, --launcher, join, --hosts, "3", --invite, /shared/run.invite]
  host:
    <<: *schatten
    command: [host, /shared/run.invite]
    deploy:
      replicas: 3

volumes:
  shared:
