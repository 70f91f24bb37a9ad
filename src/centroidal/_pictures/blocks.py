"""Vector quantisation of a picture's blocks."""

import math
from dataclasses import dataclass

import numpy as np
from PIL import Image

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._pictures.files.pixels import Picture
from centroidal._pictures.indexed import mean_squared_error, psnr
from centroidal._pictures.job import Job

MOST_CODES = 65_536
LONGEST_SIDE = 64


@dataclass(frozen=True, eq=False)
class BlockCodebook:
    """An image encoded as blocks from a codebook.

    Attributes
    ----------
    codes : ndarray of uint8, shape (n_codes, block height, block width, channels)
        The codebook, with one channel for grey and three for colour.
    indices : ndarray of shape (blocks down, blocks across)
        Each block's code.
    image : PIL.Image.Image
        The reconstructed image. An alpha channel is copied, not encoded.
    mse : float
        The mean squared error of its values, on a scale of 0 to 255.
    """

    codes: np.ndarray
    indices: np.ndarray
    image: Image.Image
    mse: float

    @property
    def psnr(self) -> float:
        """The peak signal-to-noise ratio in decibels; infinite if nothing was lost."""
        return psnr(self.mse)

    @property
    def bits_per_pixel(self) -> float:
        """The size of the indices, each in a whole number of bits."""
        return self.indices.size * (len(self.codes) - 1).bit_length() / math.prod(self.image.size)

    @property
    def total_bits_per_pixel(self) -> float:
        """The size of the indices and the codebook together."""
        return self.bits_per_pixel + 8 * self.codes.size / math.prod(self.image.size)


def _cut(pixels: np.ndarray, block: tuple[int, int]) -> np.ndarray:
    """Return the blocks by line and column, with the last pixels repeated to fill the edges."""
    (height, width, n_channels), (down, across) = pixels.shape, block
    padded = np.pad(pixels, ((0, -height % down), (0, -width % across), (0, 0)), mode="edge")
    return padded.reshape(len(padded) // down, down, -1, across, n_channels).swapaxes(1, 2)


def _without_alpha(blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Give hidden pixels their block's mean visible colour, and weigh blocks by how much shows."""
    is_visible = blocks[..., 3:] > 0
    colors, n_visible = blocks[..., :3] * is_visible, is_visible.sum(axis=(2, 3), keepdims=True)
    means = colors.sum(axis=(2, 3), keepdims=True) // np.maximum(n_visible, 1)
    weights = blocks[..., 3].mean(axis=(2, 3)).reshape(-1)
    return np.where(is_visible, colors, means.astype(np.uint8)), weights if weights.any() else None


def code_blocks(picture: Picture, n_codes: int, block: tuple[int, int], job: Job) -> BlockCodebook:
    """Return an 8-bit codebook for the picture's blocks, and the picture rebuilt from it."""
    pixels, weights = picture.pixels, None
    height, width, n_channels = pixels.shape
    blocks = _cut(pixels, block)
    if n_channels == 4:
        blocks, weights = _without_alpha(blocks)
    rows = np.ascontiguousarray(blocks).reshape(math.prod(blocks.shape[:2]), -1)
    centers = np.unique(np.rint(job.fit(Dataset(rows, weights), n_codes).centers), axis=0)
    indices = nearest_labels(rows, centers, job.workers).reshape(blocks.shape[:2])
    codes = centers.astype(np.uint8).reshape(-1, *blocks.shape[2:])
    rebuilt = codes[indices].swapaxes(1, 2).reshape(len(indices) * block[0], -1, codes.shape[-1])
    image = picture.image_like(np.dstack([rebuilt[:height, :width], pixels[..., 3:]]))
    return BlockCodebook(codes, indices, image, mean_squared_error(pixels, image))
