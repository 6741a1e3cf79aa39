import numpy as np

from tests.interpreter import run


def apply(stage, x):
    return [np.stack([run(stage.schedule, item) for item in x.reshape(stage.count, *stage.schedule.domain.shape)])]
