# Build from the project's root: docker build -f deploy/Dockerfile -t stream-monitor .
FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY stream_monitor stream_monitor
RUN python -m venv /opt/stream-monitor && /opt/stream-monitor/bin/pip install --no-cache-dir .

FROM python:3.12-slim
COPY --from=build /opt/stream-monitor /opt/stream-monitor
RUN useradd --uid 10001 --create-home monitor && install -d -o monitor /data
ENV PATH=/opt/stream-monitor/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /data
EXPOSE 8470
HEALTHCHECK --interval=10s --start-period=60s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8470/-/ready', timeout=5)"]
ENTRYPOINT ["stream-monitor"]
CMD ["serve", "--config", "/etc/stream-monitor/plan.toml", "--host", "0.0.0.0"]
