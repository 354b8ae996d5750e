throw new Error('No config');
