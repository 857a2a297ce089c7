package synth

// NarrowNAT gives open connections only known translations from the start, as a large pipeline does.
func NarrowNAT(p *Problem) { p.onlyKnownNAT = true }
