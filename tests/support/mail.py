"""A real SMTP server on loopback."""

from email import message_from_bytes, policy

from aiosmtpd.controller import Controller

from spc.demo.mailbox import free_port


class MailServer:
    def __init__(self, **options):
        self.port, self.messages, self.refused = free_port(), [], set()
        self._options, self._controller = options, None

    @property
    def settings(self):
        return {"host": "127.0.0.1", "port": self.port, "security": "none", "sender": "spc@example.com"}

    @property
    def subjects(self):
        return [str(message["Subject"]) for message in self.messages]

    @property
    def texts(self):
        return [message.get_body(("plain",)).get_content() for message in self.messages]

    def start(self):
        self._controller = Controller(
            self, "127.0.0.1", self.port, server_hostname="localhost", ready_timeout=30, **self._options
        )
        self._controller.start()

    def stop(self):
        if self._controller:
            self._controller.stop()
            self._controller = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refused:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.messages.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"
