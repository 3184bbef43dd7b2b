package dist

// Unboxed shows the kernels that move continuous choices a distribution's family and parameters.
func (d *number) Unboxed() (family *Family, params []float64) { return d.family, d.params() }

// Unboxed gives a family that has only its Domain.
func (d *array) Unboxed() (family *Family, params []float64) { return &Family{Domain: d.domain}, d.p }
