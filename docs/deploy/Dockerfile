# This image has not been built or run. Its health check has been run outside a container.
#
#   docker build -f docs/deploy/Dockerfile -t vlafp .
#   docker run -d --restart always --stop-timeout 60 -p 127.0.0.1:8000:8000 \
#     -e VLAFP_TOKEN -v vlafp:/data vlafp
FROM python:3.12-slim
COPY pyproject.toml README.md /source/
COPY vlafp_jax /source/vlafp_jax
RUN pip install --no-cache-dir "/source[server]" \
    && useradd --create-home vlafp && install -d -o vlafp /data
USER vlafp
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import httpx; httpx.get('http://127.0.0.1:8000/healthz', trust_env=False).raise_for_status()"]
CMD ["vlafp", "serve", "/data/spots.vlafp", "--create", "--host", "0.0.0.0"]
