"""Many causal filters of one input, run over a short block as a single matrix product."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from forewave import compiled
from forewave.dsp.sections import Sections
from forewave.units import Floats

MAX_BLOCK = 25  # limit: the work for each sample, and the cache, grow with the block
_NEGLIGIBLE = 1e-100  # limit: keeps states clear of subnormal numbers, which are very slow


class Design:
    """A state-space system with an output for each chain of sections.

    Chains that begin with the same sections share their states. A design holds no signal, so
    all the sensors of one sample rate can use the same one.
    """

    def __init__(self, chains: Sequence[Sections]) -> None:
        prefixes = dict.fromkeys(chain[: i + 1] for chain in chains for i in range(len(chain)))
        source = {prefix: number for number, prefix in enumerate(((), *prefixes))}
        self.outputs = len(chains)
        self.states = 2 * len(prefixes)
        # A section's row ends with its source: 0 for the input, or 1 more than a section's number.
        rows = [(*each[-1], source[each[:-1]]) for each in prefixes]
        self.sections = np.array(rows, float).reshape(-1, 6)
        self.sources = np.array([source[chain] for chain in chains], float)  # of each output
        self._blocks: dict[int, Floats] = {}
        if not compiled.kernels:
            self.block(MAX_BLOCK)  # too slow to make while a packet waits

    @cached_property
    def settled(self) -> Floats:
        """The states that a constant input of 1 leads to."""
        levels, states = [1.0], []
        for b0, b1, b2, a1, a2, source in self.sections.tolist():
            x = levels[int(source)]
            levels.append(y := x * (b0 + b1 + b2) / (1 + a1 + a2))
            states += [y - b0 * x, b2 * x - a2 * y]
        return np.array(states)

    @cached_property
    def carry(self) -> Floats:
        """The matrix from (states, `MAX_BLOCK` inputs) to the new states alone."""
        return self.block(MAX_BLOCK)[:, -self.states :].copy()

    def block(self, length: int) -> Floats:
        """The matrix from (states, `length` inputs) to (each output's samples, new states)."""
        if not self._blocks:
            self._blocks[MAX_BLOCK] = self._unroll()
        if length not in self._blocks:
            # Cut from the longest, which is quick enough to do while a packet waits.
            longest, rows = self._blocks[MAX_BLOCK], self.states + length
            outputs = longest[:rows, : -self.states].reshape(rows, self.outputs, MAX_BLOCK)
            carried = np.linalg.matrix_power(self._step[:-1, self.outputs :], length)
            states = np.vstack((carried, longest[-length:, -self.states :]))
            self._blocks[length] = np.hstack((outputs[:, :, :length].reshape(rows, -1), states))
        return self._blocks[length]

    @cached_property
    def _step(self) -> Floats:
        """From (states, one input) to (outputs, new states), in transposed direct form II."""
        unit = np.eye(self.states + 1)
        signals, states = [unit[-1]], []
        for number, (b0, b1, b2, a1, a2, source) in enumerate(self.sections.tolist()):
            x = signals[int(source)]
            signals.append(y := b0 * x + unit[2 * number])
            states += [b1 * x - a1 * y + unit[2 * number + 1], b2 * x - a2 * y]
        return np.array([signals[int(source)] for source in self.sources] + states).T

    def _unroll(self) -> Floats:
        unit = np.eye(self.states + MAX_BLOCK)
        states = unit[:, : self.states]
        outputs = np.empty((len(unit), self.outputs, MAX_BLOCK))
        for i in range(MAX_BLOCK):
            stepped = np.column_stack((states, unit[:, self.states + i])) @ self._step
            outputs[:, :, i], states = stepped[:, : self.outputs], stepped[:, self.outputs :]
        return np.hstack((outputs.reshape(len(unit), -1), states))


class Filter:
    """A design and its state, for some rows of samples. It starts at rest."""

    def __init__(self, design: Design, rows: int, levels: Floats | None = None) -> None:
        """`levels`, as [row, 1], are what the input has rested at, if not zero."""
        self._design = design
        # Each row holds the states, and then the samples of the last block.
        self._work = np.zeros((rows, design.states)) if levels is None else levels * design.settled

    def run(self, samples: Floats) -> Floats:
        """Filters [row, sample] into [row, output, sample]."""
        (rows, length), design = samples.shape, self._design
        if compiled.kernels:
            lines = np.empty((rows * design.outputs, length))
            self.run_into(np.asarray(samples, float), lines, design.outputs)
            return lines.reshape(rows, design.outputs, length)
        if length > MAX_BLOCK:
            return self._run_long(samples)
        return self.step(samples)[:, : design.outputs * length].reshape(
            rows, design.outputs, length
        )

    def run_into(self, samples: Floats, lines: Floats, per_row: int) -> None:
        """As `run`, with each row's outputs put in the first of its lines of [line, sample]."""
        design = self._design
        if kernels := compiled.kernels:
            kernels.filter(design.sections, design.sources, self._work, samples, lines, per_row)
            return
        for row, passed in enumerate(self.run(samples)):
            lines[row * per_row : row * per_row + design.outputs] = passed

    def step(self, samples: Floats) -> Floats:
        """Of `MAX_BLOCK` samples at most. Each row has every output in turn, then the states."""
        design, work, length = self._design, self._work, samples.shape[1]
        states = design.states
        if work.shape[1] == states + length:
            work[:, states:] = samples
        else:
            work = self._work = np.concatenate((work[:, :states], samples), 1)
        result: Floats = work.dot(design.block(length))
        work[:, :states] = result[:, -states:]
        return result

    def _run_long(self, samples: Floats) -> Floats:
        """Only the states go from block to block. One product then gives every output."""
        (rows, length), design = samples.shape, self._design
        states, blocks, whole = design.states, length // MAX_BLOCK, length - length % MAX_BLOCK
        matrix, work = design.block(MAX_BLOCK), np.empty((blocks + 1, rows, states + MAX_BLOCK))
        work[0, :, :states] = self._work[:, :states]
        work[:-1, :, states:] = samples[:, :whole].reshape(rows, blocks, -1).transpose(1, 0, 2)
        carry = design.carry
        for before, after in zip(work, work[1:, :, :states], strict=False):
            after[...] = before.dot(carry)
        self._work[:, :states] = work[-1, :, :states]
        passed = work[:-1].reshape(blocks * rows, -1).dot(matrix)[:, :-states]
        by_block = passed.reshape(blocks, rows, -1, MAX_BLOCK).transpose(1, 2, 0, 3)
        result: Floats = by_block.reshape(rows, -1, whole)
        if whole == length:
            return result
        return np.concatenate((result, self.run(samples[:, whole:])), 2)

    def settle(self) -> None:
        """Zeroes states that have died away."""
        self._work[np.abs(self._work) < _NEGLIGIBLE] = 0.0
