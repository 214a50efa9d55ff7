"""kafka-python's network layer, with three faults of version 3.0.13 put right."""

from typing import Any

from kafka import errors
from kafka.net.compat import KafkaNetClient
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector


def network(**config: Any) -> KafkaNetClient:
    loop = NetworkSelector(**config)
    return KafkaNetClient(loop, _Connections(loop, **config))


class _Connections(KafkaConnectionManager):  # type: ignore[misc]
    def __init__(self, loop: NetworkSelector, **config: Any) -> None:
        super().__init__(loop, **config)
        self.cluster.config["allow_auto_create_topics"] = False  # the clients' option of this name never gets here
        self._rejection: Exception | None = None

    def get_connection(self, *arguments: Any, **options: Any) -> Any:
        """Left alone, a client tries a wrong password again and again, and then reports a timeout."""
        if self.bootstrapped:
            return super().get_connection(*arguments, **options)
        if self._rejection:
            raise self._rejection
        connection = super().get_connection(*arguments, **options)
        connection.init_future.add_errback(self._note_failure)
        return connection

    async def _build_transport(self, *arguments: Any, **options: Any) -> Any:
        """Left alone, it drops what arrives just before a hang-up, as the answer to a wrong password does."""
        transport = await super()._build_transport(*arguments, **options)
        receive = transport._sock_recv

        def data_before_error() -> tuple[bytes, Exception | None]:
            data, error = receive()
            return data, None if data else error  # the next read finds the hang-up again

        transport._sock_recv = data_before_error
        return transport

    def _note_failure(self, error: Exception) -> None:
        if isinstance(error, errors.SaslAuthenticationFailedError | errors.UnsupportedSaslMechanismError):
            self._rejection = error
