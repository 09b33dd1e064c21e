"""Picture quality scores (PSNR and SSIM), and a job's reports in JSON, CSV and HTML."""
