PROBLEM_FORMAT = 1
START = (1.0,)
DURATION = 2.0
CONTROLS = 1
GUESS = (-0.5,)


def f(x, u, t):
    return (u[0],)


def L(x, u, t):
    return x[0] ** 2 + u[0] ** 2


def f_u(x, u, t):
    return ((1.0,),)


def allowed(x):
    return x[0] < 100
