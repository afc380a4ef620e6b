"""Frequency, phase differences and bearings from coherent channels."""
