"""Runs aiosmtpd on loopback, and prints each message as Python reads it.

Arguments: the port; starttls, implicit, broken or nothing; the certificate;
the one AUTH mechanism to demand, or nothing.
"""

import asyncio
import email
import email.policy
import ssl
import sys

from aiosmtpd.smtp import SMTP, AuthResult

port, tls, certificate, auth = sys.argv[1:]
context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
if certificate:
    context.load_cert_chain(certificate, certificate + ".key")


class Printer:
    async def handle_DATA(self, server, session, envelope):
        m = email.message_from_bytes(envelope.content, policy=email.policy.default)
        secure = server.transport.get_extra_info("ssl_object") is not None
        subject = m["Subject"].lstrip()  # Python keeps the space of a fold straight after the colon
        print(f"tls={secure} auth={session.auth_data} from={m['From']} to={envelope.rcpt_tos[0]} subject={subject}")
        print(m.get_content())
        return "250 OK"


def check(server, session, envelope, mechanism, given):
    return AuthResult(success=given == (b"ann", b"p@ss"), handled=False, auth_data=mechanism)


def connection():
    return SMTP(
        Printer(),
        hostname="localhost",
        tls_context=context if tls in ("starttls", "broken") else None,
        require_starttls=tls == "starttls",
        authenticator=check,
        auth_required=bool(auth),
        auth_require_tls=tls == "starttls",
        auth_exclude_mechanism={"PLAIN", "LOGIN"} - {auth},
    )


async def main():
    loop = asyncio.get_running_loop()
    server = await loop.create_server(connection, "127.0.0.1", int(port), ssl=context if tls == "implicit" else None)
    print("ready")
    await server.serve_forever()


asyncio.run(main())
