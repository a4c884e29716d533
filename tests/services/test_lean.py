import hashlib
import re
import ssl
import subprocess
import sys
from pathlib import Path

import pytest

from forewave.links.mqtt_client import certificate_time_s
from forewave.services import host

SMAPS = Path("/proc/self/smaps")
CHECK = """
import sys
from forewave.services import lean

with lean.postponing_imports():
    lean.load_numpy()
    import encodings.idna
    import numpy as np
    import paho.mqtt.client as paho

assert not np.linspace.__doc__ and np.linspace(0, 1, 3).tolist() == [0, 0.5, 1]
assert not {"urllib.request", "http.client", "uuid", "stringprep"} & set(sys.modules)
assert "Bücher.example".encode("idna") == b"xn--bcher-kva.example" and np.ones(1).dumps()
assert "numpy.ma" not in sys.modules and np.median([1.0, 2.0, 9.0]) == 2  # which loads it
import obspy, scipy.signal  # for a sensor that plays a file

assert isinstance(paho.urllib.request.getproxies(), dict) and paho.uuid.uuid4().version == 4
import urllib.request

assert paho.urllib.request is sys.modules["urllib.request"] and urllib.request.__file__
"""


def test_what_a_station_leaves_out_is_there_when_it_is_asked_for():
    subprocess.run([sys.executable, "-c", CHECK], check=True)


@pytest.mark.parametrize("text", ["Jan  5 09:34:43 2018 GMT", "Dec 31 23:59:59 9999 GMT"])
def test_a_certificates_time_is_read_as_python_reads_it(text):
    assert certificate_time_s(text) == ssl.cert_time_to_seconds(text)


def test_a_library_whose_code_was_let_go_takes_less_memory_and_still_works():
    def openssl_kib():
        found = re.findall(r"libcrypto\.so.*?^Rss: +(\d+)", SMAPS.read_text(), re.S | re.M)
        return sum(map(int, found))

    ciphers, digest = ssl.create_default_context().get_ciphers(), hashlib.sha256(b"a").digest()
    if not (before_kib := openssl_kib()):
        pytest.skip("this Python has OpenSSL built in")
    host.unmap_code(("libcrypto.so", "libssl.so"))
    assert openssl_kib() < 0.7 * before_kib
    assert ssl.create_default_context().get_ciphers() == ciphers
    assert hashlib.sha256(b"a").digest() == digest
