def pseudo_replicates(sample, probabilities, plan, point):
    raise NotImplementedError


def require_supported(classifier):
    raise NotImplementedError
