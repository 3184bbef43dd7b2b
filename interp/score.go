package interp

// Score returns the score that the run has gathered before this choice.
func (c *Choice) Score() float64 {
	r := c.m.run
	for r.outer != nil {
		r = r.outer.run
	}
	return r.score
}
