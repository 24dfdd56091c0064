# For amd64 and arm64. Every dependency has a wheel for both, so no compiler is needed.
ARG BUILD_ARCH=""
FROM python:3.13-slim AS base
# A generic CPU, so that the kernels compiled here are taken from the cache on any other host.
ENV PATH=/opt/thetawatt/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/tmp/kernels

FROM base AS build
COPY . /src
RUN python -m venv --without-pip /opt/thetawatt \
 && pip --python /opt/thetawatt/bin/python install --no-cache-dir --no-compile /src \
 && find /opt/thetawatt/lib -type d -name tests -prune -exec rm -r {} + \
 && install -m 755 /src/deploy/container/* /opt/thetawatt/bin/
# Some versions of numba key their cache by file times, which a layer keeps only to the second.
RUN find /opt/thetawatt/lib -name '*.py' -exec touch -t 202401010000 {} + \
 && python -m compileall -q /opt/thetawatt/lib \
 && NUMBA_CACHE_DIR=/opt/thetawatt/kernels python -m thetawatt.cli.warm_up \
 && chmod -R a+rX /opt/thetawatt

FROM base AS daemon
RUN useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin thetawatt \
 && install -d -o thetawatt -g thetawatt /var/lib/thetawatt /var/lib/thetawatt-locks
COPY --from=build /opt/thetawatt /opt/thetawatt
USER 10001:10001
WORKDIR /etc/thetawatt
EXPOSE 9464
HEALTHCHECK --interval=15s --timeout=10s --start-period=30s CMD ["healthcheck", "9464"]
ENTRYPOINT ["entrypoint"]
CMD ["run", "site.yaml"]

# Home Assistant's app. It runs as root, who owns the folders and serial ports that it is given.
FROM base AS daemon-app
COPY --from=build /opt/thetawatt /opt/thetawatt
ENV NUMBA_CACHE_DIR=/opt/thetawatt/kernels \
    OPENBLAS_NUM_THREADS=1
CMD ["python", "-m", "thetawatt.cli.app", "--config=/config", "--data=/data", \
     "--listen=0.0.0.0:8099", "--ingress-from=172.30.32.2", "--supervisor=http://supervisor"]

# Only Home Assistant's Supervisor sets BUILD_ARCH.
FROM daemon${BUILD_ARCH:+-app}
