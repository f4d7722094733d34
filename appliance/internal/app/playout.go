package app

import "github.com/aerialbox/aerial/appliance/internal/part"

func (b *box) playoutPart() part.Part {
	return part.Part{Name: "playout", Start: func(*part.Env) (part.Run, error) { return nil, nil }}
}
