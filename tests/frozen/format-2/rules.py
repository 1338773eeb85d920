def turn_angle(rng, found):
    return rng.normal(0, found)


def bite_share(found, stubble):
    return max(1 - stubble / found, 0) if found else 0
