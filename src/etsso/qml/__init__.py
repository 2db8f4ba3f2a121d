"""The paper's optimisers, eTSSO-QML and eTSSO-Q (Section 4). Start with `algorithm`.

algorithm    the loop of Algorithm 1
start        the size of the initial design, and r_0
levels       E_l, h(k), π_k and C_0
budget       B_k and r_k
allocation   OCBA
improvement  expected improvement, EI
search       the largest EI in the box, with `ascent` and `grid`
candidates   the largest EI among fixed points
surrogate    the co-kriging model of a run
settings     the choices that the paper leaves open
"""
