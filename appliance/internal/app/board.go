package app

import "github.com/aerialbox/aerial/appliance/internal/part"

func (b *box) boardPart() part.Part {
	return part.Part{Name: "board", Start: func(*part.Env) (part.Run, error) { return nil, nil }}
}
