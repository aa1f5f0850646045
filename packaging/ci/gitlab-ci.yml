# For your own project: add this job to .gitlab-ci.yml, and set the CI variable HOPTAP_IMAGE to an image that you have
# built from hoptap's Dockerfile. The runner's config.toml needs, under [runners.docker], either `privileged = true` or
#   cap_add = ["NET_ADMIN", "SYS_ADMIN"]
#   devices = ["/dev/net/tun"]
#   security_opt = ["apparmor=unconfined"]
network:
  image:
    name: $HOPTAP_IMAGE
    entrypoint: [""]
  script:
    - hoptap doctor
    - hoptap run scenario.toml --out results
  artifacts:
    when: always
    paths: [results]
    reports:
      junit: results/junit.xml
