package app

import "github.com/aerialbox/aerial/appliance/internal/part"

func (b *box) tunersPart() part.Part {
	return part.Part{Name: "tuners", Start: func(*part.Env) (part.Run, error) { return nil, nil }}
}
