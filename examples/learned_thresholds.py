"""Learn a threshold for each band, to denoise the images of a round camera with hexagonal pixels.

The images are made up. It needs PyTorch. Usage: python examples/learned_thresholds.py
"""

import numpy as np
import torch

import latticewave as lw
import latticewave.torch

NOISE = 0.3


def round_camera(side):
    grid = lw.Region.hex_grid(side, side).points() @ [1, 1j]
    return lw.Region.hex_grid(side, side, mask=np.abs(grid - grid.mean()) < 0.42 * side)


def showers(rng, camera, count):
    """Ellipses of light, and noisy images of them. Both are 0 where the camera has no pixel."""
    z = camera.points() @ [1, 1j]
    centres = rng.choice(z[camera.mask], (count, 1, 1))
    along = (z - centres) * np.exp(2j * np.pi * rng.random((count, 1, 1)))
    clean = 3 * np.exp(-((along.real / 12) ** 2) - (along.imag / 3) ** 2)
    noisy = clean + rng.normal(0, NOISE, clean.shape)
    return [torch.tensor(images * camera.mask, dtype=torch.float32) for images in (clean, noisy)]


class Denoiser(torch.nn.Module):
    def __init__(self, plan):
        super().__init__()
        self.plan = plan
        self.analyse, self.synthesise = lw.torch.Transform(plan), lw.torch.Transform(plan, "inverse")
        bands_per_level = len(plan.coefficients().details[0])
        self.thresholds = torch.nn.Parameter(torch.full((plan.levels, bands_per_level), 0.01))

    def forward(self, images):
        c = self.plan.coefficients(self.analyse(images))
        details = [
            {
                coset: band - band.clamp(-limit, limit)
                for (coset, band), limit in zip(level.items(), limits, strict=True)
            }
            for level, limits in zip(c.details, self.thresholds.abs(), strict=True)
        ]
        return self.synthesise(self.plan.flatten(c.approx, details))


def main(side=64, steps=200, batch=8):
    rng, camera = np.random.default_rng(0), round_camera(side)
    model = Denoiser(lw.plan_wavelet(camera, 2, lw.coset_sum(order=2), levels=3, dtype="float32"))
    optimiser = torch.optim.Adam(model.parameters(), lr=0.03)
    for _ in range(steps):
        clean, noisy = showers(rng, camera, batch)
        optimiser.zero_grad()
        torch.nn.functional.mse_loss(model(noisy), clean).backward()
        optimiser.step()

    clean, noisy = showers(rng, camera, 32)
    with torch.no_grad():
        before, after = (
            float((x - clean)[:, camera.mask.copy()].square().mean().sqrt()) for x in (noisy, model(noisy))
        )
        print(f"thresholds, the finest level first:\n{model.thresholds.abs().numpy().round(2)}")
    print(f"RMS error on new images: {before:.3f} before and {after:.3f} after")
    if not after < before / 2:
        raise SystemExit("the model has not learned to halve the error")


if __name__ == "__main__":
    main()
