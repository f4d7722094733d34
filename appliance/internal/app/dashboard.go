package app

import "github.com/aerialbox/aerial/appliance/internal/part"

func (b *box) dashboardParts() []part.Part { return nil }
