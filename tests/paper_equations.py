"""Each paper's differential equations, typed from the paper with no use of flows.

A function takes the state in the model's order of classes and the parameters as attributes.
"""


def jeddah_peer(state, p):  # (2)
    x, y, z, q = state
    return [
        p.mu - p.beta * x * y - p.mu * x,
        p.beta * x * y - p.gamma * y * z - p.eps1 * y * q - p.mu * y,
        p.gamma * y * z - p.eps2 * z * q - p.mu * z,
        p.eps1 * y * q + p.eps2 * z * q - p.mu * q,
    ]


def jeddah_workout(state, p):  # (3), over P
    x, y, z, q = state
    return [
        p.mu - p.beta * x * y + p.alpha1 * y + p.alpha3 * q - p.mu * x,
        p.beta * x * y - p.gamma * y * z - p.eps1 * y * q - p.alpha1 * y + p.alpha2 * z - p.mu * y,
        p.gamma * y * z - p.eps2 * z * q - p.alpha2 * z - p.mu * z,
        p.eps1 * y * q + p.eps2 * z * q - p.alpha3 * q - p.mu * q,
    ]


def usa_fastfood(state, p):  # (7) to (11)
    x, y1, y2, z1, z2 = state
    quit1, quit2 = p.alpha1 + p.alpha0 * y2 / (p.K + y2), p.alpha2 + p.alpha0 * y2 / (p.K + y2)
    return [
        p.mu - p.beta * x * (y1 + y2) - p.mu * x,
        p.beta * x * (y1 + y2) + p.phi1 * z1 - (p.gamma + p.mu) * y1 - quit1 * y1,
        p.gamma * y1 + p.phi2 * z2 - p.mu * y2 - quit2 * y2,
        quit1 * y1 - (p.phi1 + p.mu) * z1,
        quit2 * y2 - (p.phi2 + p.mu) * z2,
    ]


def usa_no_relapse(state, p):  # §5
    x, y1, y2, z = state
    g = p.alpha0 * y2 / (p.K + y2)
    return [
        p.mu - p.beta * x * (y1 + y2) - p.mu * x,
        p.beta * x * (y1 + y2) - (p.gamma + p.mu) * y1 - (p.alpha1 + g) * y1,
        p.gamma * y1 - p.mu * y2 - (p.alpha2 + g) * y2,
        (p.alpha1 + g) * y1 + (p.alpha2 + g) * y2 - p.mu * z,
    ]


def usa_linear_quitting(state, p):  # §6
    x, y1, y2, z1, z2 = state
    return [
        p.mu - p.beta * x * (y1 + y2) - p.mu * x,
        p.beta * x * (y1 + y2) + p.phi1 * z1 - (p.gamma + p.mu + p.alpha1) * y1,
        p.gamma * y1 + p.phi2 * z2 - (p.mu + p.alpha2) * y2,
        p.alpha1 * y1 - (p.phi1 + p.mu) * z1,
        p.alpha2 * y2 - (p.phi2 + p.mu) * z2,
    ]


def korea_body_image(state, p):  # (1), in people; the state and the result are over c
    Nw, Nds, Ow, Ods, Ob, AEn, AEw, AEb = (p.c * share for share in state)
    H = Nw + Nds + Ow + Ods + Ob + AEn + AEw + AEb
    criticised = Ow * (p.p * Nw + p.p_ds * Nds) / H
    supported = p.l_b * Ob * (p.s * Nw + p.beta * Ow) / H
    pressed = p.l_b_ae * Ob * (p.p * Nw + p.alpha * Ow + p.p_ds * Nds + p.alpha_ds * Ods) / H
    slim_ow, slim_ods = p.l_w * Ow * p.s * Nw / H, p.l_w * Ods * p.s * Nw / H
    people = [
        p.br / p.c * H * (p.c - H) - (p.delta_w + p.e_N + p.mu) * Nw + p.r1 * AEn + slim_ow + slim_ods,
        p.e_N * Nw - p.q * Nds - p.delta_w * Nds + p.r1_ds * AEn - p.mu * Nds,
        p.delta_w * Nw - (p.delta_b + p.e_O + p.mu) * Ow - criticised + p.r2 * AEw + supported - slim_ow,
        p.e_O * Ow + p.delta_w * Nds + criticised - slim_ods - (p.b + p.k + p.mu) * Ods + p.r2_ds * AEw,
        p.delta_b * Ow + p.b * Ods - supported - pressed + p.r3 * AEb - p.mu * Ob,
        p.q * Nds - (p.r1 + p.r1_ds) * AEn - p.mu * AEn,
        p.k * Ods - (p.r2 + p.r2_ds) * AEw - p.mu * AEw,
        pressed - p.r3 * AEb - p.mu * AEb,
    ]
    return [change / p.c for change in people]


def school_standard(state, p):  # (3)
    X, Y = state
    return [p.mu - p.beta * X * Y - p.mu * X + p.phi * Y, p.beta * X * Y - (p.phi + p.mu) * Y]


def school_curriculum(state, p, alpha1=None):  # (4) to (6)
    M, L, H = state
    alpha1 = p.alpha1 if alpha1 is None else alpha1
    return [
        p.mu - (p.mu + p.beta * L + p.delta0) * M + p.alpha0 * H,
        p.beta * L * M - (p.mu + p.delta1) * L + alpha1 * H,
        p.delta0 * M + p.delta1 * L - (p.mu + p.alpha0 + alpha1) * H,
    ]


def school_curriculum_peer(state, p):  # §5.3
    return school_curriculum(state, p, alpha1=p.r * p.beta * state[1])


def school_association(state, p):  # (12) to (14)
    M, L, A = state
    lambda1, lambda2 = p.beta1 * L, p.beta2 * A
    return [
        p.mu - (p.mu + lambda1 + p.gamma1 + lambda2) * M,
        lambda1 * M - (p.mu + p.gamma2 + p.r * lambda2) * L,
        (p.gamma1 + lambda2) * M + (p.gamma2 + p.r * lambda2) * L - p.mu * A,
    ]


def school_preference(state, p):  # (35)
    M, A, L, P = state
    force = p.beta * L
    return [
        p.mu - (p.mu + force + p.gamma1) * M + p.phi * L + (1 - p.p) * p.alpha * A,
        p.gamma1 * M + p.gamma2 * L - (p.r * force + p.mu + p.alpha) * A,
        force * M - (p.phi + p.gamma2 + p.mu) * L + p.r * force * A,
        p.p * p.alpha * A - p.mu * P,
    ]


def valencia_delay(state, p, past=None):  # (1.2), with a fixed lag
    N, S, O = state  # noqa: E741
    _, past_S, past_O = state if past is None else past
    return [
        p.mu * p.N0 - p.mu * N - p.beta * N * (past_S + past_O) + p.rho * S,
        p.mu * p.S0 + p.beta * N * (past_S + past_O) - (p.mu + p.gamma + p.rho) * S + p.eps * O,
        p.mu * p.O0 + p.gamma * S - (p.mu + p.eps) * O,
    ]


EQUATIONS = {
    "jeddah-peer": jeddah_peer,
    "jeddah-workout": jeddah_workout,
    "usa-fastfood": usa_fastfood,
    "usa-no-relapse": usa_no_relapse,
    "usa-linear-quitting": usa_linear_quitting,
    "korea-body-image": korea_body_image,
    "school-standard": school_standard,
    "school-curriculum": school_curriculum,
    "school-curriculum-peer": school_curriculum_peer,
    "school-association": school_association,
    "school-preference": school_preference,
    "valencia-delay": valencia_delay,
}
