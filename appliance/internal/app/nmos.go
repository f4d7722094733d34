package app

import "github.com/aerialbox/aerial/appliance/internal/part"

func (b *box) nmosPart() part.Part {
	return part.Part{Name: "nmos", Start: func(*part.Env) (part.Run, error) { return nil, nil }}
}
