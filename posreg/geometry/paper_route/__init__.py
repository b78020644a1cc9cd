"""The paper's own route, for one polynomial on one interval. Read it beside the paper.

- ``volumes``: the weights as integrals (Propositions 3.5 and 3.6), with ``orthants`` and
  ``cubature`` as its tools.
- ``identities``: Gauss-Bonnet, which completes and checks those weights (Section 3.3).
- ``sdp``: the projection as a semidefinite programme (Section 4.1).

The bounds above degree 4 are methods of ``NullLaw``. ``posreg.paper`` has Section 3 as printed.
"""
