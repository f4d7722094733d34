package app

import "github.com/aerialbox/aerial/appliance/internal/part"

func (b *box) monitorPart() part.Part {
	return part.Part{Name: "monitor", Start: func(*part.Env) (part.Run, error) { return nil, nil }}
}
