package app

import "github.com/aerialbox/aerial/appliance/internal/part"

func (b *box) netRadioPart() part.Part {
	return part.Part{Name: "netradio", Start: func(*part.Env) (part.Run, error) { return nil, nil }}
}
