"""Times hushql's primitives beside Microsoft SEAL's, the fhe crate's and tfhe's, on one thread.

    pip install seal-python numpy && python3 benches/peers/compare.py

The fhe crate on the whole circuit is the last line of `hushql bench`.
"""
import os
import re
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import numpy
import seal

ROOT = Path(__file__).resolve().parents[2]
DEGREE, PLAIN, STRIDE = 16384, 65537, 128

# hushql multiplies at up to 371 bits, in 11 primes. SEAL gets the same bits in as few primes as
# it can take, which is its fastest choice, and one more for key switching.
SEAL_PRIME_BITS = [53] * 7 + [54]


def median_seconds(call: Callable[[], object]) -> float:
    times = []
    for _ in range(41):
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def seal_seconds() -> dict[str, float]:
    parameters = seal.EncryptionParameters(seal.scheme_type.bfv)
    parameters.set_poly_modulus_degree(DEGREE)
    parameters.set_coeff_modulus(seal.CoeffModulus.Create(DEGREE, SEAL_PRIME_BITS))
    parameters.set_plain_modulus(PLAIN)
    context = seal.SEALContext(parameters)
    keys, encoder, evaluator = seal.KeyGenerator(context), seal.BatchEncoder(context), seal.Evaluator(context)
    relinearisation, galois = keys.create_relin_keys(), keys.create_galois_keys()
    slots = numpy.arange(DEGREE, dtype=numpy.int64)
    a, b = (seal.Encryptor(context, keys.create_public_key()).encrypt(encoder.encode(slots)) for _ in range(2))

    def multiply() -> object:
        return evaluator.relinearize(evaluator.multiply(a, b), relinearisation)

    squares = encoder.decode(seal.Decryptor(context, keys.secret_key()).decrypt(multiply()))
    assert (squares % PLAIN == slots * slots % PLAIN).all()
    return {
        "multiply": median_seconds(multiply),
        "rotate": median_seconds(lambda: evaluator.rotate_rows(a, STRIDE, galois)),
    }


def cargo(*arguments: str) -> str:
    environment = {**os.environ, "RAYON_NUM_THREADS": "1"}
    return subprocess.run(["cargo", *arguments], cwd=ROOT, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout


def main() -> None:
    printed = cargo("bench", "-p", "hushql-lattice", "--bench", "kernels", "--", "at 11 primes",
                    "--warm-up-time", "1", "--measurement-time", "3", "--sample-size", "20", "--output-format", "bencher")
    table = {"SEAL": seal_seconds()}
    for name, operation, nanoseconds in re.findall(r"test (\S+)/(\w+) at 11 primes \.\.\. bench: +([\d,]+)", printed):
        table.setdefault(name, {})[operation] = int(nanoseconds.replace(",", "")) / 1e9
    print("| evaluator | multiply and relinearise | times SEAL's speed | rotate |\n|---|---|---|---|")
    for name, seconds in table.items():
        speed = table["SEAL"]["multiply"] / seconds["multiply"]
        print(f"| {name} | {1e3 * seconds['multiply']:.1f} ms | {speed:.1f} | {1e3 * seconds['rotate']:.1f} ms |", flush=True)
    row = float(cargo("run", "--release", "--example", "equality",
                      "--manifest-path", "benches/peers/tfhe/Cargo.toml", "--target-dir", "target/peers"))
    print(f"\ntfhe: {1e3 * row:.0f} ms for one row's equality, and {row * 2**20 / 3600:.0f} hours for 2^20 rows")


if __name__ == "__main__":
    main()
