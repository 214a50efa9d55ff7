"""Runs one Apache Kafka node on loopback, in the foreground, until Ctrl-C. It needs Java 17 and, once, Maven."""

import argparse
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

VERSION = "4.2.0"
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "stream-monitor" / f"kafka-{VERSION}"
CLUSTER_ID = "c3RyZWFtLW1vbml0b3ItMQ"
COPY_DEPENDENCIES = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies"
POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>local</groupId><artifactId>broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>{VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>
"""
JAVA_OPTIONS = (
    "-Xmx512m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",  # starts in half the time
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=error",
    "-Dlog4j2.statusLoggerLevel=OFF",
)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=9092)
    parser.add_argument("--data", type=Path, help="keep the data in this folder (default: fresh data, removed at exit)")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="a broker property")
    parser.add_argument("--listener", action="append", default=[], metavar="PROTOCOL:PORT", help="such as SSL:9093")
    parser.add_argument("--fetch-only", action="store_true", help="fill the cache and stop")
    options = parser.parse_args()
    on_interrupt(signal.default_int_handler)
    try:
        fetch()
        if options.fetch_only:
            return 0
        if listening(options.port):
            sys.exit(f"error: port {options.port} is in use")
        with tempfile.TemporaryDirectory(prefix="kafka-") as scratch:
            data = (options.data or Path(scratch, "data")).resolve()
            config = Path(scratch, "server.properties")
            config.write_text("\n".join([*properties(options.port, options.listener, data), *options.set]))
            return run(config, options.port)
    except KeyboardInterrupt:
        return 0


def fetch() -> None:
    if CACHE.is_dir():
        return
    print(f"Fetching Apache Kafka {VERSION} into {CACHE}", flush=True)
    CACHE.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CACHE.parent) as scratch:
        Path(scratch, "pom.xml").write_text(POM)
        command = [program("mvn"), "-q", "-B", COPY_DEPENDENCIES, "-DincludeScope=runtime", "-DoutputDirectory=libs"]
        if subprocess.run(command, cwd=scratch).returncode:
            sys.exit("error: Maven could not fetch Kafka")
        if not CACHE.is_dir():  # another launcher may have been quicker
            Path(scratch, "libs").rename(CACHE)


def properties(port: int, more_listeners: list[str], data: Path) -> list[str]:
    controller = f"127.0.0.1:{free_port()}"
    listeners = ",".join(each.replace(":", "://127.0.0.1:") for each in [f"PLAINTEXT:{port}", *more_listeners])
    return [
        "process.roles=broker,controller",
        "node.id=1",
        f"controller.quorum.voters=1@{controller}",
        "controller.listener.names=CONTROLLER",
        f"listeners={listeners},CONTROLLER://{controller}",
        f"advertised.listeners={listeners}",
        "listener.security.protocol.map=CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,"
        "SSL:SSL,SASL_PLAINTEXT:SASL_PLAINTEXT,SASL_SSL:SASL_SSL",
        f"log.dirs={data.as_posix()}",
        "log.cleaner.dedupe.buffer.size=16777216",
        "offsets.topic.replication.factor=1",
        "offsets.topic.num.partitions=3",
        "transaction.state.log.replication.factor=1",
        "transaction.state.log.min.isr=1",
        "transaction.state.log.num.partitions=3",
        "transaction.abort.timed.out.transaction.cleanup.interval.ms=1000",
        "group.initial.rebalance.delay.ms=0",
    ]


def run(config: Path, port: int) -> int:
    java = [program("java"), *JAVA_OPTIONS, "-cp", str(CACHE / "*")]
    storage = ["kafka.tools.StorageTool", "format", "--ignore-formatted", "-t", CLUSTER_ID, "-c", str(config)]
    if subprocess.run([*java, *storage], stdout=subprocess.DEVNULL).returncode:
        sys.exit("error: Kafka could not prepare its data folder. It needs Java 17 or later")
    broker = subprocess.Popen([*java, "kafka.Kafka", str(config)])
    try:
        while not listening(port) and not ended(broker, seconds=0.2):
            pass
        if broker.poll() is None:
            print(f"Kafka {VERSION} is listening on 127.0.0.1:{port}", flush=True)
        return broker.wait()
    finally:
        on_interrupt(signal.SIG_IGN)  # a second one must not remove the data from under it
        broker.terminate()
        if not ended(broker, seconds=30):
            broker.kill()


def on_interrupt(handler: Any) -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, handler)


def ended(process: subprocess.Popen[bytes], seconds: float) -> bool:
    try:
        process.wait(seconds)
    except subprocess.TimeoutExpired:
        return False
    return True


def listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def program(name: str) -> str:
    return shutil.which(name) or sys.exit(f"error: this needs `{name}`. On Debian: apt install default-jre maven")


if __name__ == "__main__":
    sys.exit(main())
