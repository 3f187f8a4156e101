"""The critic, against a mock on loopback whose certificate a company's own authority signed."""

import json
import ssl
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

CRITIQUE = json.dumps({"summary": "Signed and sound", "agents": [], "conflicts": []})
CERTIFICATES = """
new='openssl req -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256'
$new -subj /CN=company -keyout ca.key -out ca.pem
$new -subj /CN=critic -keyout own.key -out own.pem -CA ca.pem -CAkey ca.key \\
    -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE
"""


class Critic(BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        body = json.dumps({"choices": [{"message": {"content": CRITIQUE}}]}).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


def test_a_companys_authority_is_trusted_once_it_is_named(mad, monkeypatch):
    subprocess.run(["sh", "-ec", CERTIFICATES], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain("own.pem", "own.key")
    with HTTPServer(("127.0.0.1", 0), Critic) as server:
        server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"https://127.0.0.1:{server.server_port}/v1"
        command = f"trace t.csv --row 1 --critic {url} --critic-model tiny"
        assert "SSL_CERT_FILE" in mad(command, notes=True)
        monkeypatch.setenv("SSL_CERT_FILE", "ca.pem")
        assert "Signed and sound" in mad(command)
        server.shutdown()
