"""The former home of `check_is_mask`."""

from ctc_io.images.mask_check import check_is_mask as check_is_mask
