"""Compiled measurement models. A kind of grid has a module with a named tuple of tables, and these kernels:

    respond(tables, x, out)                 out = S(x), the complex values under the AF's modulus
    differentiate(tables, x, v, out)        out = the change of S along v
    pull_back(tables, x, cotangent, out)    out = the adjoint of that; it may overwrite `cotangent`
    precondition(tables, gradient, out)     out = the gradient without the model's uneven gain; optional

The middle two reuse what `respond` left in the tables, so they must follow it at the same x. The solver's
loops call the functions of the same names below, with a `Model` in place of the tables.
"""

from wavemax_stream.grids.kernels.linking import Model, by_address, linked

__all__ = ["Model", "differentiate", "linked", "precondition", "pull_back", "respond"]

respond = by_address("respond")
differentiate = by_address("differentiate")
pull_back = by_address("pull_back")
precondition = by_address("precondition")
