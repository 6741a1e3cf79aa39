class FailedCheckError(Exception):
    pass


def apply(stage, fault):
    if fault[0]:
        raise FailedCheckError
    return [fault]
