package app

import "github.com/aerialbox/aerial/appliance/internal/part"

func (b *box) radioPart() part.Part {
	return part.Part{Name: "radio", Start: func(*part.Env) (part.Run, error) { return nil, nil }}
}
