"""Find how often a post-selected CCZ factory fails on noisy magic states, and what breaks it."""

from pathlib import Path

from stim_noisymagic import Circuit

circuit = Circuit.from_file(Path(__file__).with_name("ccz_factory.stim"))

tally = circuit.tally(10**9, magic_noise=0.001, seed=1)
print(f"Of {tally.shots:,} shots, {tally.discards:,} were discarded and {tally.errors:,} failed.")

print("\n     p    kept  error rate  closed form")
for p in (1e-6, 1e-4, 1e-2, 1e-1):
    rate = circuit.error_rate(magic_noise=p, seed=1)
    parity = (1 - p) ** 8  # the mean of the check's eigenvalue
    expected = 7 / 8 * ((1 - parity) / (1 + parity)) ** 2
    print(f"{p:6.0e}  {rate.acceptance:6.4f}  {rate.value:10.3e}  {expected:11.3e}")

faults = circuit.fewest_faults(magic_noise=0.001)
print(f"\nIt takes {len(faults)} faults to fail unseen, such as:")
for fault in faults:
    print(f"  {fault}")
